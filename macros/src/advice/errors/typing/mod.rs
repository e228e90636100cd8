//! Errors for a body that does not follow its role's written type.

mod help;

use std::collections::HashSet;

use indexmap::{IndexMap, IndexSet};
use isosession_checker::process::{Deed, Mistake, MistakeKind};
use isosession_checker::text::{code, list};
use isosession_checker::{Act, Label, Machine, Peer, Role, StateId, Summand, Whom};

use crate::advice::message::Message;
use crate::advice::wording::{OR, Wording};
use crate::source_map::Construct;

/// The error for `mistake`, a place where the body of `role` departs from the role's type.
pub fn mistake(wording: Wording<'_>, role: Role, mistake: &Mistake) -> String {
    TypeError { wording, role, machine: wording.types.machine(role), mistake }.text()
}

/// Writes the error for one mistake in a body.
struct TypeError<'a> {
    wording: Wording<'a>,
    role: Role,
    /// The role's written type.
    machine: &'a Machine,
    mistake: &'a Mistake,
}

/// What a role's type can do next from one state, looking past any `event` steps, which pass no message.
struct NextSteps<'a> {
    /// The transitions other than `event` and `end`, in source order.
    steps: Vec<&'a Summand>,
    can_end: bool,
}

impl<'a> NextSteps<'a> {
    fn of(machine: &'a Machine, state: StateId) -> Self {
        let (mut pending, mut seen) = (vec![state], HashSet::from([state]));
        let mut next = Self { steps: Vec::new(), can_end: false };
        while let Some(state) = pending.pop().map(|id| machine.state(id)) {
            next.can_end |= state.is_end();
            for step in state.summands() {
                match step.act {
                    Act::Event => pending.extend(seen.insert(step.next).then_some(step.next)),
                    Act::End => next.can_end = true,
                    _ => next.steps.push(step),
                }
            }
        }
        next.steps.sort_by_key(|step| step.origin);
        next
    }
}

impl TypeError<'_> {
    fn text(&self) -> String {
        let Self { wording, role, mistake, .. } = *self;
        let is_select = wording.session.source_map.construct(mistake.origin) == Some(Construct::Select);
        let (what, help): (String, Option<String>) = match &mistake.kind {
            MistakeKind::Neglects(step) => {
                return self.omitted_step(step, "this body never does", "do that on some branch here");
            }
            MistakeKind::OnlyWaits(step) => {
                let mut help = "give the wait a timeout or another arm that leads there".to_owned();
                if step.act.peer().is_some() {
                    help =
                        format!("if the type skips that step with `… + X`, write `… + event . X`{OR}{help}");
                }
                return self.omitted_step(step, "only a peer can end this wait", &help);
            }
            MistakeKind::Unhandled(labels) => {
                let help = if is_select {
                    "give the `select!` an arm for each label, which no guard can turn off while another arm for that \
                     peer is on"
                } else {
                    "use a `match` with an arm for each label, or `_` for the rest"
                };
                (
                    format!("does not handle {} here", wording.any_label(labels.iter().copied())),
                    Some(help.into()),
                )
            }
            MistakeKind::MissesEnd(peers) if is_select => (
                format!("does not go on once {} has ended", wording.roles(peers)),
                Some(match peers[..] {
                    [only] => format!("add the arm `None = {}.next()? => …`", wording.name(only)),
                    _ => "use `next()` in each of their arms, and add `else => …`".into(),
                }),
            ),
            MistakeKind::MissesEnd(peers) => (
                format!("would wait for ever once {} has ended", wording.roles(peers)),
                Some(format!(
                    "`recv()` does not see a peer end; use `{}.next()`, which then gives `None`",
                    wording.name(peers[0])
                )),
            ),
            MistakeKind::MissesArm(step) => self.missing_arm(&step.act),
            MistakeKind::SeesEnd(peers) => (
                format!("goes on if {} has ended", wording.roles(peers)),
                Some(format!(
                    "below the level `live` that can happen; use `recv()`, or add `+ closed({}) . …` to the type",
                    wording.name(peers[0])
                )),
            ),
            MistakeKind::Forbidden(Deed::Return) => {
                let effect = if wording.types.may_leave(role) { "leaves" } else { "aborts" };
                let give_up = format!("to give up early, return an `Err`, which {effect} the session");
                ("returns before `end` here".into(), self.forbidden_help(Deed::Return).or(Some(give_up)))
            }
            &MistakeKind::Forbidden(action) => {
                (format!("{} here", wording.action(action)), self.forbidden_help(action))
            }
            _ => ("goes wrong here".into(), None),
        };
        let mut lines = vec![format!(
            "{} {what}, but its type {}{}",
            wording.role(role),
            self.expectation(mistake.state),
            wording.at(self.machine.state(mistake.state).origin)
        )];
        lines.extend(
            mistake.after.map(|(label, at)| format!("after  {}{}", wording.label(label), wording.at(at))),
        );
        lines.extend(help.map(|help| format!("help   {help}")));
        lines.join("\n")
    }

    /// The error for an external body that never takes the transition `step`, which its type allows and its peers may
    /// depend on.
    fn omitted_step(&self, step: &Summand, problem: &str, help: &str) -> String {
        let (role, decision, at) =
            (self.wording.role(self.role), self.decision(step), self.wording.at(step.origin));
        format!(
            "the type of {role} may {decision} at this point{at}, and {problem}\n\
             note   the session was checked without this body, and its peers may count on all that the type can decide\n\
             help   {help}, or take it out of the type"
        )
    }

    /// Names a peer as the type refers to it: a role, one member, or any member of a family.
    fn peer(&self, peer: Peer) -> String {
        match peer.whom {
            Whom::Member(name) => format!("the member `{}`", self.machine.spelling(name)),
            Whom::Any(_) => format!("any member of {}", self.wording.role(peer.role)),
            _ => self.wording.role(peer.role),
        }
    }

    /// A verb phrase for a step of a type that passes no message, such as "see `source` end".
    fn silent_step(&self, act: &Act) -> Option<String> {
        let wording = self.wording;
        let ended = |peer: Peer| match peer.whom {
            Whom::Any(_) => format!("all of {}", wording.role(peer.role)),
            _ => self.peer(peer),
        };
        Some(match *act {
            Act::Closed(ref peers) => format!("see {} end", list(peers.parts().map(ended), "and")),
            Act::Cancel(token) => format!("cancel {}", code(wording.token(token))),
            Act::Cancelled(token) => format!("see that {} is cancelled", code(wording.token(token))),
            Act::NotCancelled(token) => format!("see that {} is not cancelled", code(wording.token(token))),
            Act::Close(family) => format!("close {}", wording.role(family)),
            Act::MayNever => "take a `#[may_never]` arm".into(),
            Act::Pick { family, .. } => format!("name a member, as in `let w = {}[i]`", wording.name(family)),
            Act::Begin { family, .. } => format!("begin a `for` over {}", wording.role(family)),
            Act::Next { family, .. } => format!("go on to the next member of {}", wording.role(family)),
            _ => return None,
        })
    }

    /// A verb phrase for a step of a type, such as "send `Stop` to `worker`". `None` for an `event` or the end.
    fn step(&self, act: &Act) -> Option<String> {
        let Some((peer, message)) = act.peer().zip(Message::of(act)) else { return self.silent_step(act) };
        let (verb, preposition) = verb(act);
        Some(format!("{verb} {} {preposition} {}", self.wording.label(message.label), self.peer(peer)))
    }

    /// A verb phrase for a step that the role decides on by itself, such as "send `Stop` to `worker`".
    fn decision(&self, step: &Summand) -> String {
        if step.act == Act::End {
            return "return".into();
        }
        self.step(&step.act).unwrap_or_else(|| {
            let then = self.expectation(step.next);
            format!("take an `event` and then {}", then.strip_prefix("expects it to ").unwrap_or("return"))
        })
    }

    /// A phrase for what the role's type allows in `state`, such as "expects it to send `Item` to `sink`, or to
    /// return".
    fn expectation(&self, state: StateId) -> String {
        let NextSteps { steps, can_end } = NextSteps::of(self.machine, state);
        let mut messages: IndexMap<_, IndexSet<Label>> = IndexMap::new();
        for step in &steps {
            if let Some((peer, message)) = step.act.peer().zip(Message::of(&step.act)) {
                messages.entry((peer, verb(&step.act))).or_default().insert(message.label);
            }
        }
        let messages = messages.into_iter().map(|((peer, (verb, preposition)), labels)| {
            format!("{verb} {} {preposition} {}", self.wording.any_label(labels), self.peer(peer))
        });
        let mut phrases: Vec<String> =
            messages.chain(steps.iter().filter_map(|step| self.silent_step(&step.act))).collect();
        phrases.dedup();
        match (phrases.is_empty(), can_end) {
            (true, true) => "has ended".into(),
            (true, false) if self.machine.state(state).is_abort() => "expects it to fail".into(),
            (true, false) => "never talks again, and never ends".into(),
            (false, false) => format!("expects it to {}", phrases.join(", or to ")),
            (false, true) => format!("expects it to {}, or to return", phrases.join(", or to ")),
        }
    }
}

/// The words before and after the label of a message, as in "send `Item` to `sink`".
fn verb(act: &Act) -> (&'static str, &'static str) {
    match act {
        Act::Send { .. } => ("send", "to"),
        Act::Post { .. } => ("post", "to"),
        Act::Defer { .. } => ("defer", "for"),
        Act::SendArm { .. } => ("wait for room to send", "to"),
        _ => ("receive", "from"),
    }
}
