//! The sentence that says who waits for whom in a deadlock or a starvation.

use super::explainer::Explainer;
use super::steps::Standing;
use crate::text::list;
use crate::{Role, Token};

/// What a stuck role waits for.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Awaited {
    peers: Vec<Role>,
    tokens: Vec<Token>,
}

impl Explainer<'_> {
    /// Describes a deadlock or a starvation: one clause for each group of roles that wait for the same peers, and one
    /// for the roles that loop without passing a message.
    pub fn waits(&self, waiting: &[Role], spinning: &[Role], dropped_sends: &[(Role, Role)]) -> String {
        let awaited = |standing: &Standing| {
            let mut peers = standing.awaited(self.system);
            if !peers.iter().all(|&peer| self.has_ended(peer)) {
                peers.retain(|&peer| !self.has_ended(peer));
            }
            (Awaited { peers, tokens: standing.awaited_tokens(self.system) }, standing.role)
        };
        let still = waiting.iter().filter(|&&role| !self.fault.spins(role));
        let mut pairs: Vec<_> = still.filter_map(|&role| self.fault.standing(role)).map(awaited).collect();
        pairs.sort();
        let mut groups: Vec<_> = pairs.chunk_by(|a, b| a.0 == b.0).collect();
        groups.sort_by_key(|group| group[0].1);
        let clause = |group: &[(Awaited, Role)]| {
            self.wait(&group.iter().map(|pair| pair.1).collect::<Vec<_>>(), &group[0].0, waiting)
        };
        let mut clauses: Vec<String> = groups.into_iter().map(clause).collect();
        for group in dropped_sends.chunk_by(|a, b| a.0 == b.0) {
            let peers: Vec<Role> = group.iter().map(|pair| pair.1).collect();
            let (role, names) = (self.name(group[0].0), self.names(&peers, "and"));
            clauses
                .push(format!("`{role}` goes on for ever sending to {names}{}", self.ended_clause(&peers)));
        }
        let tokens = self.fault.awaited_tokens(self.system);
        let is_quiet = |role: &Role| dropped_sends.binary_search_by_key(role, |pair| pair.0).is_err();
        let mut spinning: Vec<Role> = spinning.iter().copied().filter(is_quiet).collect();
        while let Some(&(_, token)) = tokens.iter().find(|(role, _)| spinning.contains(role)) {
            let pollers: Vec<Role> =
                spinning.extract_if(.., |role| tokens.contains(&(*role, token))).collect();
            let verb = if pollers.len() == 1 { "loops" } else { "loop" };
            clauses.push(format!(
                "{} {verb} for ever, waiting {}",
                self.names(&pollers, "and"),
                self.wait_for_token(token)
            ));
        }
        if !spinning.is_empty() {
            let verb = if spinning.len() == 1 { "loops" } else { "loop" };
            clauses
                .push(format!("{} {verb} for ever without passing a message", self.names(&spinning, "and")));
        }
        // Join with semicolons if any clause has a comma or an "and" of its own.
        let is_plain = clauses.iter().all(|clause| !clause.contains(',') && !clause.contains(" and "));
        if is_plain || clauses.len() > 4 { list(clauses, "and") } else { clauses.join("; ") }
    }

    /// The clause of an error which says that the roles `waiters` wait for `awaited`. `waiting` is every role that is
    /// stuck.
    fn wait(&self, waiters: &[Role], Awaited { peers, tokens }: &Awaited, waiting: &[Role]) -> String {
        let peers = (!peers.is_empty()).then(|| self.wait_for_peers(waiters, peers, waiting));
        let mut parts: Vec<String> =
            peers.into_iter().chain(tokens.iter().map(|&it| self.wait_for_token(it))).collect();
        if parts.is_empty() {
            parts.push("for something that may never happen".into());
        }
        let verb = if waiters.len() == 1 { "waits" } else { "wait" };
        format!("{} {verb} {}", self.names(waiters, "and"), parts.join(", or "))
    }

    /// The words after "waits" for a token that is never set, which say who could have set it.
    fn wait_for_token(&self, token: Token) -> String {
        let cancellers: Vec<Role> = self.system.cancellers(token).collect();
        let (calls, mut roles): (Vec<Role>, Vec<Role>) =
            cancellers.iter().partition(|&&role| self.handle_of(role).is_some());
        let have_ended = roles.iter().all(|&role| self.has_ended(role));
        roles.retain(|&role| have_ended || !self.has_ended(role));
        let why = match calls.first().and_then(|&call| self.handle_of(call)) {
            Some(family) if have_ended => {
                format!("no handle can cancel once `{}` is closed", self.name(family))
            }
            _ if cancellers.is_empty() => match Vec::from_iter(self.declared.cancellers(token))[..] {
                [] => "no role cancels".into(),
                ref families => format!("only a member of {} can cancel", self.names(families, "or")),
            },
            _ if have_ended => {
                let ended = self.ended_clause(&roles).replacen(", which", "", 1);
                format!("{}{ended} without cancelling", self.names(&roles, "and"))
            }
            _ => format!("only {} can cancel", self.names(&roles, "or")),
        };
        format!("for `{}`, which {why}", self.system.names.token(token))
    }

    /// The words after "waits" for the roles `waiters`, which wait for the roles `awaited`.
    fn wait_for_peers(&self, waiters: &[Role], awaited: &[Role], waiting: &[Role]) -> String {
        let pronoun = if waiters.len() == 1 { "it" } else { "them" };
        let goes = if awaited.len() == 1 { "goes" } else { "go" };
        let all = |holds: &dyn Fn(Role) -> bool| awaited.iter().all(|&peer| holds(peer));
        let why = if all(&|peer| self.has_ended(peer)) {
            self.ended_clause(awaited)
        } else if all(&|peer| waiting.binary_search(&peer).is_err()) {
            format!(", which {goes} on for ever without {pronoun}")
        } else {
            String::new()
        };
        let sends = |role: &Role| {
            self.fault.standing(*role).is_some_and(|one| {
                let mut with_peers =
                    one.open_summands(self.system).iter().filter(|it| !it.act.peers().is_empty());
                one.sends_to(self.system).is_some()
                    || with_peers.next().is_some_and(|it| it.act.is_send_arm())
            })
        };
        let what = if !self.is_paper && waiters.iter().all(sends) { "to send to" } else { "for" };
        format!("{what} {}{why}", self.names(awaited, "or"))
    }

    /// A clause such as ", which has left" or ", which have ended", for roles that are no longer running.
    fn ended_clause(&self, roles: &[Role]) -> String {
        let has_left = |&role: &Role| self.fault.standing(role).is_some_and(|standing| standing.has_left);
        let how = match roles.iter().filter(|role| has_left(role)).count() {
            0 => "ended",
            left if left == roles.len() => "left",
            _ => "ended or left",
        };
        format!(", which {} {how}", if roles.len() == 1 { "has" } else { "have" })
    }
}
