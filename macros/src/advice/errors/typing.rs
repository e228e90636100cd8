//! Errors for a body that does not follow its role's written type.

use std::collections::HashSet;

use indexmap::{IndexMap, IndexSet};
use isosession_checker::process::{Deed, Mistake, MistakeKind};
use isosession_checker::text::{code, list};
use isosession_checker::{Act, Label, Machine, Origin, Peer, Role, StateId, Summand, Whom};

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

    /// Help text for an `action` of the body that its type forbids, if the cause is a common one: one kind of send for
    /// another, the wrong member, carrying on after a failed `try_send` or a timeout, or a step that the type lacks.
    fn forbidden_help(&self, action: Deed) -> Option<String> {
        let allowed = NextSteps::of(self.machine, self.mistake.state).steps;
        self.send_swapped(action, &allowed)
            .or_else(|| self.defer_swapped(action, &allowed))
            .or_else(|| self.wrong_member(action, &allowed))
            .or_else(|| self.try_send_dropped(action, &allowed))
            .or_else(|| self.missing_from_type(action))
            .or_else(|| self.timed_out())
    }

    /// Help for a body that sends, posts or waits for room where the type does another of those with the same message.
    fn send_swapped(&self, action: Deed, allowed: &[&Summand]) -> Option<String> {
        let (word, operator, to, label) = match action {
            Deed::Send(to, label) => ("", "!", to, label),
            Deed::Post(to, label) => ("", "!!", to, label),
            Deed::SendArm(to, label) => ("room ", "!", to, label),
            _ => return None,
        };
        let is_same =
            |step: &&&Summand| Message::of(&step.act).is_some_and(|it| it.is_to(to) && it.label == label);
        let meaning = allowed.iter().filter(is_same).find_map(|step| match (&step.act, action) {
            (Act::Send { .. }, Deed::Post(..)) => Some("`!` in a type is a send that waits; use `send`"),
            (Act::Send { .. }, Deed::SendArm(..)) => Some(
                "`!` in a type is a send that is never given up; send it outside any `select!` or timeout",
            ),
            (Act::Post { .. }, Deed::Send(..) | Deed::SendArm(..)) => {
                Some("`!!` in a type is a post, which does not wait; use `post`")
            }
            (Act::SendArm { .. }, Deed::Send(..) | Deed::Post(..)) => {
                Some("`room` in a type is a send that can be given up; make it an arm of a `select!`")
            }
            _ => None,
        })?;
        let (peer, label) = (self.wording.name(to), self.wording.types.names.label(label));
        Some(format!("{meaning}, or write `{word}{peer}{operator}{label}` in the type"))
    }

    /// Help for a body that uses a token, closes a family or has a `#[may_never]` arm, where its type does not.
    fn missing_from_type(&self, action: Deed) -> Option<String> {
        let names = &self.wording.types.names;
        let steps = match action {
            Deed::Cancel(token) => format!("cancel({}) . …", names.token(token)),
            Deed::Close(family) => format!("close({}) . …", names.role(family)),
            Deed::Cancelled(token) => format!("cancelled({}) . …", names.token(token)),
            Deed::IsCancelled(token) => {
                format!("cancelled({0}) . … + not_cancelled({0}) . …", names.token(token))
            }
            Deed::MayNever => "may_never . …".into(),
            _ => return None,
        };
        Some(format!("take that out of the body, or write it in the type as `{steps}`"))
    }

    /// What a body fails to do whose wait has no arm for the type's step `act`, and the help for that.
    fn missing_arm(&self, act: &Act) -> (String, Option<String>) {
        let names = &self.wording.types.names;
        let is_test = |step: &Summand| matches!(step.act, Act::NotCancelled(_));
        let help = match (act.token(), act.peer().zip(Message::of(act))) {
            (Some(token), _) if self.machine.state(self.mistake.state).summands().iter().any(is_test) => {
                Some(format!(
                    "the type does not wait here; branch on `{}.is_cancelled()`",
                    names.token(token)
                ))
            }
            (Some(token), _) => Some(format!(
                "wait in a `select!` with the arm `() = {}.cancelled() => …`",
                names.token(token)
            )),
            (None, Some((peer, Message { label, .. }))) => {
                let message = self.wording.pattern(self.role, peer.role, label).replace("..", "…");
                let peer = match peer.whom {
                    Whom::Member(name) => self.machine.spelling(name),
                    _ => names.role(peer.role).into(),
                };
                Some(format!("wait in a `select!` with the arm `() = {peer}.send({message})? => …`"))
            }
            (None, None) => None,
        };
        (format!("has no arm here to {}", self.step(act).unwrap_or_default()), help)
    }

    /// Help for a body that defers a message which the type sends or posts, or the reverse.
    fn defer_swapped(&self, action: Deed, allowed: &[&Summand]) -> Option<String> {
        let (Deed::Send(to, label) | Deed::Post(to, label) | Deed::Defer(to, label)) = action else {
            return None;
        };
        let is_swapped = |step: &&Summand| {
            Message::of(&step.act).is_some_and(|message| message.is_to(to) && message.label == label)
                && step.act.is_defer() != matches!(action, Deed::Defer(..))
        };
        let label = self.wording.types.names.label(label);
        let help = format!(
            "`w.defer({label})` in a body is `defer w!{label}` in a type; change one to match the other"
        );
        allowed.iter().any(is_swapped).then_some(help)
    }

    /// Help for a body that passes the right message, but with a different member of the family than the type does.
    fn wrong_member(&self, action: Deed, allowed: &[&Summand]) -> Option<String> {
        let is_same_message = |step: &&Summand| match action {
            Deed::Send(to, label)
            | Deed::Post(to, label)
            | Deed::Defer(to, label)
            | Deed::SendArm(to, label) => {
                Message::of(&step.act).is_some_and(|message| message.is_to(to) && message.label == label)
            }
            Deed::Receive(from) => {
                matches!(step.act, Act::Receive { .. } | Act::Closed(_))
                    && step.act.peers().contains(&from)
                    && self.wording.types.size(from).is_some()
            }
            _ => false,
        };
        let help = "talk to the same member as the type does: two names are one member only if the same receive, \
                    `for` or `let` gave them";
        allowed.iter().any(is_same_message).then(|| help.into())
    }

    /// Help for a body that carries on after a `try_send` found no room, although its type says that the message is
    /// always posted.
    fn try_send_dropped(&self, action: Deed, allowed: &[&Summand]) -> Option<String> {
        // A forbidden `try_send` has just branched on whether it found room. Skip that branch, since only an earlier
        // `try_send` can be the cause.
        let earlier = self.mistake.choices.get(usize::from(matches!(action, Deed::Post(..)))..)?;
        let at = self.wording.at(self.latest(earlier, Construct::TrySend)?);
        allowed.iter().any(|step| matches!(step.act, Act::Post { .. })).then(|| {
            format!(
                "`try_send`{at} may drop its message, and the type has no way on without it; use `post`, or add \
                 `+ event . …` beside the post"
            )
        })
    }

    /// Help for a body that carries on after a timeout, although its type says that it waits until the message arrives.
    fn timed_out(&self) -> Option<String> {
        let latest = |construct| self.latest(&self.mistake.choices, construct);
        let at = self.wording.at(latest(Construct::Timeout).or_else(|| latest(Construct::OutsideArm))?);
        Some(format!(
            "the wait can end with no message{at}; wait again, return an `Err`, or add `+ event . …` to the type"
        ))
    }

    /// The first of `choices` that is the given kind of Rust construct, such as a timeout. `choices` has the source
    /// locations at which a body branched, latest first.
    fn latest(&self, choices: &[Origin], construct: Construct) -> Option<Origin> {
        choices
            .iter()
            .copied()
            .find(|&choice| self.wording.session.source_map.construct(choice) == Some(construct))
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
