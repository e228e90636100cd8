//! The words for a body or a payload that departs from a written type.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use isosession_checker::process::{Deed, Mistake, MistakeKind};
use isosession_checker::text::{code, list};
use isosession_checker::{
    Act, Direction, Label, Machine, Meeting, Origin, Peer, Role, StateId, Summand, Whom,
};

use super::labels::passed;
use super::wording::Wording;
use crate::lower::Site;
use crate::places::Construct;

/// What a type can do next, looking through its events, in the order written.
fn prospects(machine: &Machine, state: StateId) -> (Vec<&Summand>, bool) {
    let (mut pending, mut seen) = (vec![state], IndexSet::from([state]));
    let (mut found, mut can_end) = (Vec::new(), false);
    while let Some(state) = pending.pop().map(|id| machine.state(id)) {
        can_end |= state.is_end();
        for summand in state.summands() {
            match summand.act {
                Act::Event => pending.extend(seen.insert(summand.next).then_some(summand.next)),
                Act::End => can_end = true,
                _ => found.push(summand),
            }
        }
    }
    found.sort_by_key(|summand| summand.origin);
    (found, can_end)
}

impl Wording<'_> {
    /// A peer as the type of `role` has it.
    fn peer(&self, role: Role, peer: Peer) -> String {
        match peer.whom {
            Whom::Member(name) => format!("the member `{}`", self.system.machine(role).spelling(name)),
            Whom::Any(_) => format!("any member of {}", self.role(peer.role)),
            _ => self.role(peer.role),
        }
    }

    /// As in "see `source` end", for an act that passes no message.
    fn step(&self, role: Role, act: &Act) -> Option<String> {
        let ended = |peer: Peer| match peer.whom {
            Whom::Any(_) => format!("all of {}", self.role(peer.role)),
            _ => self.peer(role, peer),
        };
        Some(match *act {
            Act::Closed(ref peers) => format!("see {} end", list(peers.parts().map(ended), "and")),
            Act::Pick { family, .. } => {
                format!("name a member, as in `let w = {}[i]`", self.system.names.role(family))
            }
            Act::Begin { family, .. } => format!("begin a `for` over {}", self.role(family)),
            Act::Next { family, .. } => format!("go on to the next member of {}", self.role(family)),
            _ => return None,
        })
    }

    /// As in "send `Stop` to `worker`".
    fn decision(&self, role: Role, way: &Summand) -> String {
        match (&way.act, way.act.peer().zip(passed(&way.act))) {
            (_, Some((peer, (_, _, label, _)))) => {
                let verb = if way.act.post().is_some() { "post" } else { "send" };
                format!("{verb} {} to {}", self.labels([label], ""), self.peer(role, peer))
            }
            (Act::End, _) => "return".into(),
            (act, _) => self.step(role, act).unwrap_or_else(|| {
                let then = self.expectation(role, way.next);
                let then = then.strip_prefix("expects it to ").unwrap_or("return");
                format!("take an `event` and then {then}")
            }),
        }
    }

    /// The words for a body that leaves out a decision, where no search sees what it does.
    fn neglect(&self, role: Role, way: &Summand, only_waits: bool) -> String {
        let (name, decision, at) = (self.role(role), self.decision(role, way), self.at(way.origin));
        let (fault, remedy) = match only_waits {
            true => {
                ("only a peer can end this wait", "give the wait a timeout or another arm that leads there")
            }
            false => ("this body never does", "do that on some branch here"),
        };
        let skip = match only_waits && way.act.peer().is_some() {
            true => "if the type skips that step with `… + X`, write `… + event . X`\n       or ",
            false => "",
        };
        format!(
            "the type of {name} may {decision} at this point{at}, and {fault}\n\
             note   the session was checked without this body, and its peers may count on all that the type can decide\n\
             help   {skip}{remedy}, or take it out of the type"
        )
    }

    /// As in "expects it to send `Item` to `sink`, or to return".
    fn expectation(&self, role: Role, state: StateId) -> String {
        let (summands, can_end) = prospects(self.system.machine(role), state);
        let mut links: Vec<((Peer, Direction, bool), Vec<Label>)> = Vec::new();
        let mut ends = Vec::new();
        for summand in summands {
            let Some((peer, (_, direction, label, _))) = summand.act.peer().zip(passed(&summand.act)) else {
                ends.extend(self.step(role, &summand.act));
                continue;
            };
            let own = (peer, direction, matches!(summand.act, Act::Post { .. }));
            match links.iter_mut().find(|(link, _)| *link == own) {
                Some((_, labels)) if labels.contains(&label) => {}
                Some((_, labels)) => labels.push(label),
                None => links.push((own, vec![label])),
            }
        }
        let talk = links.into_iter().map(|((peer, direction, is_post), labels)| {
            let (labels, peer) = (self.labels(labels, "or"), self.peer(role, peer));
            if is_post { format!("post {labels} to {peer}") } else { direction.phrase(&labels, &peer) }
        });
        let mut phrases: Vec<String> = talk.chain(ends).collect();
        phrases.dedup();
        match (phrases.is_empty(), can_end) {
            (true, true) => "has ended".into(),
            (true, false) if self.system.machine(role).state(state).is_abort() => "expects it to fail".into(),
            (true, false) => "never talks again, and never ends".into(),
            (false, false) => format!("expects it to {}", phrases.join(", or to ")),
            (false, true) => format!("expects it to {}, or to return", phrases.join(", or to ")),
        }
    }

    pub fn mistake(&self, role: Role, mistake: &Mistake) -> String {
        let is_select = self.session.places.construct(mistake.origin) == Some(Construct::Select);
        let (did, help) = match &mistake.kind {
            MistakeKind::Neglects(way) => return self.neglect(role, way, false),
            MistakeKind::OnlyWaits(way) => return self.neglect(role, way, true),
            MistakeKind::Unhandled(labels) => (
                format!("does not handle {}", self.labels(labels.iter().copied(), "or")),
                Some(match is_select {
                    true => "give the `select!` an arm for each label, which no guard can turn off \
                                                while another arm for that peer is on"
                        .into(),
                    false => "use a `match` with an arm for each label, or `_` for the rest".into(),
                }),
            ),
            MistakeKind::MissesEnd(peers) if is_select => (
                format!("does not go on once {} has ended", self.roles(peers)),
                Some(match peers[..] {
                    [only] => format!("add the arm `None = {}.next()? => …`", self.system.names.role(only)),
                    _ => "use `next()` in each of their arms, and add `else => …`".into(),
                }),
            ),
            MistakeKind::MissesEnd(peers) => (
                format!("would wait for ever once {} has ended", self.roles(peers)),
                Some(format!(
                    "`recv()` does not see a peer end; use `{}.next()`, which then gives `None`",
                    self.system.names.role(peers[0])
                )),
            ),
            MistakeKind::SeesEnd(peers) => (
                format!("goes on if {} has ended", self.roles(peers)),
                Some(format!(
                    "below the level `live` that can happen; use `recv()`, or add `+ closed({}) . …` to the type",
                    self.system.names.role(peers[0])
                )),
            ),
            MistakeKind::Forbidden(Deed::Return) => (
                "returns before `end`".into(),
                self.manner(role, mistake, Deed::Return).or_else(|| {
                    let effect = if self.system.may_leave(role) { "leaves" } else { "aborts" };
                    Some(format!("to give up early, return an `Err`, which {effect} the session"))
                }),
            ),
            MistakeKind::Forbidden(deed) => (self.deed(*deed), self.manner(role, mistake, *deed)),
            _ => ("goes wrong".into(), None),
        };
        let after = mistake
            .after
            .map(|(label, origin)| format!("\nafter  {}{}", self.labels([label], ""), self.at(origin)));
        let did = match mistake.kind {
            MistakeKind::MissesEnd(_) | MistakeKind::SeesEnd(_) => did,
            _ => did + " here",
        };
        format!(
            "{} {did}, but its type {}{}{}{}",
            self.role(role),
            self.expectation(role, mistake.state),
            self.at(self.system.machine(role).state(mistake.state).origin),
            after.unwrap_or_default(),
            help.map(|help: String| format!("\nhelp   {help}")).unwrap_or_default()
        )
    }

    /// The latest choice of one kind on the way to a mistake.
    fn latest(&self, choices: &[Origin], construct: Construct) -> Option<Origin> {
        choices.iter().copied().find(|&choice| self.session.places.construct(choice) == Some(construct))
    }

    /// The help for a forbidden deed, where that is a matter of how a message is sent or awaited.
    fn manner(&self, role: Role, mistake: &Mistake, deed: Deed) -> Option<String> {
        let (ways, _) = prospects(self.system.machine(role), mistake.state);
        let names = &self.system.names;
        let swapped = ways.iter().find_map(|way| match (deed, &way.act) {
            (Deed::Post(to, sent), &Act::Send { peer, label, .. }) if (to, sent) == (peer, label) => {
                Some(format!(
                    "`!` in a type is a send that waits; use `send`, or write `{}!!{}` in the type",
                    names.role(peer),
                    names.label(label)
                ))
            }
            (Deed::Send(to, sent), &Act::Post { peer, label, .. }) if (to, sent) == (peer, label) => {
                Some(format!(
                    "`!!` in a type is a post, which does not wait; use `post`, or write `{}!{}` in the type",
                    names.role(peer),
                    names.label(label)
                ))
            }
            _ => None,
        });
        if let Some(help) = swapped {
            return Some(help);
        }
        let is_other_member = |way: &&Summand| match (deed, passed(&way.act)) {
            (Deed::Send(to, sent) | Deed::Post(to, sent), Some((peer, Direction::Send, label, _))) => {
                (to, sent) == (peer, label)
            }
            (Deed::Receive(from), _) => {
                way.act.is_wait() && way.act.peers().contains(&from) && self.system.size(from).is_some()
            }
            _ => false,
        };
        if ways.iter().any(is_other_member) {
            return Some(
                "talk to the same member as the type does: two names are one member only if the same receive, \
                 `for` or `let` gave them"
                    .into(),
            );
        }
        // The post of a `try_send` comes straight after its own choice.
        let earlier = mistake.choices.get(usize::from(matches!(deed, Deed::Post(..)))..).unwrap_or_default();
        if let Some(choice) = self.latest(earlier, Construct::TrySend)
            && ways.iter().any(|way| matches!(way.act, Act::Post { .. }))
        {
            let help = format!(
                "`try_send`{} may drop its message, and the type has no way on without it; use `post`, or add \
                 `+ event . …` beside the post",
                self.at(choice)
            );
            return Some(help);
        }
        if let Some(event) = self.latest(&mistake.choices, Construct::Timeout) {
            let help = format!(
                "the wait can end with no message{}; wait again, return an `Err`, or add `+ event . …` to the type",
                self.at(event)
            );
            return Some(help);
        }
        None
    }

    pub fn payloads_differ(&self, meeting: &Meeting) -> String {
        let signature = |sort| code(self.session.payloads.get(sort).signature());
        let (sent, expected) = (signature(meeting.sent.sort), signature(meeting.expected.sort));
        format!(
            "mismatch: this expects {expected}, but the peer sends {sent}{}",
            self.at(meeting.sent.origin)
        )
    }

    pub fn never_arrives(&self, site: &Site, label: Label, expected: impl Iterator<Item = Label>) -> String {
        let expected: BTreeSet<Label> = expected.collect();
        let deed = site.direction.phrase(&self.labels([label], ""), &self.role(site.peer));
        let only = if expected.is_empty() {
            String::new()
        } else {
            format!(", only {}", self.labels(expected.iter().copied(), "or"))
        };
        format!("the type of {} cannot {deed} here{only}", self.role(site.role))
    }
}
