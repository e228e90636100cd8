//! Phrases for error messages that describe what one role does. They quote no syntax, so that they suit both a written
//! type and a Rust body.

use super::steps::{SilentKind, SilentStep, Standing};
use crate::text::list;
use crate::{Act, Direction, Role, Summand, System, Token};

/// Writes phrases for error messages, using the role and label names of one session.
pub(crate) struct Phrases<'a>(pub &'a System);

impl<'a> Phrases<'a> {
    /// The distinct labels of `group`, a list of sends to or receives from one peer, in the order written.
    pub fn labels(&self, group: &[Summand]) -> Vec<&'a str> {
        let mut edges: Vec<_> = group.iter().filter_map(Summand::edge).collect();
        edges.dedup_by_key(|edge| edge.label);
        edges.sort_by_key(|edge| edge.origin);
        edges.iter().map(|edge| self.0.names.label(edge.label)).collect()
    }

    fn roles(&self, roles: &[Role], conjunction: &str) -> String {
        list(roles.iter().map(|&role| self.0.names.role(role)), conjunction)
    }

    /// Describes the messages of the transitions `summands`, as in "send A or B to p, or receive C from q".
    pub fn messages(&self, summands: &[Summand]) -> String {
        let phrase = |group: &[Summand]| {
            if let Some((peer, ..)) = group[0].act.post() {
                let (labels, peer) = (list(self.labels(group), "or"), self.0.names.role(peer));
                return Some(match group[0].act.is_defer() {
                    true => format!("defer {labels} for {peer}"),
                    false => format!("post {labels} to {peer}"),
                });
            }
            let arm = group[0].act.queued().map(|(peer, ..)| (peer, Direction::Send));
            let (peer, direction) = group[0].act.link().or(arm)?;
            Some(direction.phrase(&list(self.labels(group), "or"), self.0.names.role(peer)))
        };
        let link = |Summand { act, .. }: &Summand| {
            (act.link(), act.queued().map(|(peer, ..)| peer), act.is_defer(), act.is_send_arm())
        };
        alternatives(summands.chunk_by(|a, b| link(a) == link(b)).filter_map(phrase).collect())
    }

    /// Describes a role that is blocked, as in "waits to receive Item from p, or for p to end".
    pub fn waiting(&self, summands: &[Summand]) -> String {
        let waits = &summands[..summands.partition_point(|summand| summand.act.is_wait())];
        let messages = self.messages(if waits.is_empty() { summands } else { waits });
        let mut parts = if messages.is_empty() { Vec::new() } else { vec![format!("to {messages}")] };
        parts.extend(waits.iter().filter_map(|summand| match &summand.act {
            Act::Closed(peers) => Some(format!("for {} to end", self.roles(peers, "and"))),
            &Act::Cancelled(token) => Some(format!("for {} to be cancelled", self.0.names.token(token))),
            _ => None,
        }));
        if summands.iter().any(|summand| summand.act == Act::MayNever) {
            parts.push("for something that may never happen".into());
        }
        if parts.is_empty() { "goes on".into() } else { format!("waits {}", alternatives(parts)) }
    }

    /// Describes a role that is not blocked, as in "goes on to send Item to p".
    pub fn going_on(&self, summands: &[Summand]) -> String {
        match self.messages(summands) {
            messages if messages.is_empty() => "goes on".into(),
            messages => format!("goes on to {messages}"),
        }
    }

    /// The tokens that the role could still cancel before `step`, and can no longer cancel after it.
    pub fn forgone_cancels(&self, step: &SilentStep) -> impl Iterator<Item = Token> {
        let machine = self.0.machine(step.role);
        let (before, after) = (step.state, machine.state(step.state).summands()[step.summand].next);
        self.0
            .names
            .tokens()
            .filter(move |&it| machine.cancels_from(before, it) && !machine.cancels_from(after, it))
    }

    /// Describes a step that passes no message, for a trace. Where possible it names the alternatives that the role
    /// rejected, since its peers may be waiting for those.
    pub fn silent(&self, step: &SilentStep) -> String {
        if step.kind == SilentKind::Leave {
            return "leaves: it fails, panics or is dropped".into();
        }
        if step.kind == SilentKind::Join {
            return "joins".into();
        }
        if step.kind == SilentKind::Members {
            return match &step.peers(self.0)[..] {
                [] => "finds no member".into(),
                members => format!("finds {}", self.roles(members, "and")),
            };
        }
        let machine = self.0.machine(step.role);
        let summands = machine.state(step.state).summands();
        let taken = &summands[step.summand];
        let (next, others) = (machine.state(taken.next), self.messages(summands));
        let ends = if next.is_end() { ", and ends" } else { "" };
        let token = taken.act.token().map_or("", |token| self.0.names.token(token));
        let standing = Standing {
            role: step.role,
            state: step.state,
            origin: step.origin,
            committed: None,
            has_left: false,
            member: None,
        };
        let peers = standing.awaited(self.0).into_iter().map(|peer| self.0.names.role(peer));
        let tokens =
            summands.iter().filter(|it| matches!(it.act, Act::Cancelled(_))).filter_map(|it| it.act.token());
        let awaited: Vec<&str> = peers.chain(tokens.map(|token| self.0.names.token(token))).collect();
        if let (SilentKind::Close, &Act::Close(family)) = (step.kind, &taken.act) {
            return format!("closes {}{ends}", self.0.names.role(family));
        }
        let forgone: Vec<&str> = self.forgone_cancels(step).map(|token| self.0.names.token(token)).collect();
        match step.kind {
            SilentKind::Decision => format!("chooses to {}", self.messages(std::slice::from_ref(taken))),
            SilentKind::Dropped => {
                format!(
                    "goes on to {}, which has gone, so it is dropped",
                    self.messages(std::slice::from_ref(taken))
                )
            }
            SilentKind::Closed => {
                let verb = if taken.act.peers().len() == 1 { "has" } else { "have" };
                format!("sees that {} {verb} ended{ends}", self.roles(taken.act.peers(), "and"))
            }
            SilentKind::Cancel => format!("cancels {token}{ends}"),
            SilentKind::Cancelled => format!("sees that {token} is cancelled{ends}"),
            SilentKind::NotCancelled => format!("sees that {token} is not cancelled{ends}"),
            SilentKind::MayNever => format!("takes an arm that might never have won{ends}"),
            SilentKind::End | SilentKind::Event if !awaited.is_empty() => {
                format!("stops waiting for {}{ends}", list(awaited, "or"))
            }
            SilentKind::End | SilentKind::Event if !forgone.is_empty() => {
                format!("takes the branch where it does not cancel {}{ends}", list(forgone, "or"))
            }
            SilentKind::End | SilentKind::Event if !others.is_empty() => {
                format!("chooses not to {others}{ends}")
            }
            _ if next.is_end() => "takes the branch where it ends".into(),
            _ if next.is_abort() && self.0.may_leave(step.role) => {
                "takes the branch where it fails, and leaves".into()
            }
            _ if next.is_abort() => "takes the branch where it aborts".into(),
            _ => match self.messages(next.summands()) {
                messages if messages.is_empty() => "takes this branch".into(),
                messages => format!("takes the branch where it goes on to {messages}"),
            },
        }
    }
}

fn alternatives(parts: Vec<String>) -> String {
    if parts.len() > 2 { list(parts, "or") } else { parts.join(", or ") }
}
