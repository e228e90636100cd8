//! The words for a body or a payload that departs from a written type.

use std::collections::{BTreeSet, HashSet};

use isosession_checker::process::{Deed, Mistake, MistakeKind};
use isosession_checker::text::code;
use isosession_checker::{Act, Direction, Label, Machine, Meeting, Role, StateId, Summand};

use super::wording::Wording;
use crate::lower::Site;

/// What a type can do next, looking through its events, in the order written.
fn prospects(machine: &Machine, state: StateId) -> (Vec<&Summand>, bool) {
    let (mut pending, mut seen) = (vec![state], HashSet::from([state]));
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
    /// As in "expects it to send `Item` to `sink`, or to return".
    fn expectation(&self, role: Role, state: StateId) -> String {
        let (summands, can_end) = prospects(self.system.machine(role), state);
        let mut links: Vec<((Role, Direction), Vec<Label>)> = Vec::new();
        let mut ends = Vec::new();
        for summand in summands {
            let Some((peer, direction, label, _)) = summand.act.message() else {
                ends.push(format!("see {} end", self.roles(summand.act.peers())));
                continue;
            };
            match links.iter_mut().find(|(link, _)| *link == (peer, direction)) {
                Some((_, labels)) if labels.contains(&label) => {}
                Some((_, labels)) => labels.push(label),
                None => links.push(((peer, direction), vec![label])),
            }
        }
        let talk = links.into_iter().map(|((peer, direction), labels)| {
            direction.phrase(&self.labels(labels, "or"), &self.role(peer))
        });
        let mut phrases: Vec<String> = talk.chain(ends).collect();
        phrases.dedup();
        match (phrases.is_empty(), can_end) {
            (true, true) => "has ended".into(),
            (true, false) => "never talks again, and never ends".into(),
            (false, false) => format!("expects it to {}", phrases.join(", or to ")),
            (false, true) => format!("expects it to {}, or to return", phrases.join(", or to ")),
        }
    }

    pub fn mistake(&self, role: Role, mistake: &Mistake) -> String {
        let (did, help) = match &mistake.kind {
            MistakeKind::Unhandled(labels) => (
                format!("does not handle {}", self.labels(labels.iter().copied(), "or")),
                Some("use a `match` with an arm for each label, or `_` for the rest".into()),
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
                Some("to give up early, return an `Err`, which aborts the session".into()),
            ),
            MistakeKind::Forbidden(deed) => (self.deed(*deed), None),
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

    /// A written type with a state that waits for whichever of several things comes first.
    pub fn race(&self, role: Role, state: StateId) -> String {
        let summands = self.system.machine(role).state(state).summands();
        let waits = summands.iter().filter(|summand| summand.act.is_wait());
        let peers: BTreeSet<Role> = waits.flat_map(|summand| summand.act.peers()).copied().collect();
        let peers: Vec<Role> = peers.into_iter().collect();
        let (what, help) = match peers[..] {
            [only] => (
                format!("for {} while it may also act on its own", self.role(only)),
                "if it decides first and then waits, put what it waits for behind an event",
            ),
            _ => (
                format!("for {} at once", self.roles(&peers)),
                "if it chooses whom to wait for, put each peer behind an event of its own",
            ),
        };
        format!(
            "{} waits here {what}, and a role cannot wait for whichever comes first\n\
             help   {help}, as in `event . {}?Label . … + …`",
            self.role(role),
            self.system.names.role(peers[0])
        )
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
