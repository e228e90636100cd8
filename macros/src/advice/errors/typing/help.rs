//! The help for a step that a body takes and its type forbids, and for one that the body lacks.

use isosession_checker::process::Deed;
use isosession_checker::{Act, Origin, Summand, Whom};

use super::{NextSteps, TypeError};
use crate::advice::message::Message;
use crate::source_map::Construct;

impl TypeError<'_> {
    /// Help text for an `action` of the body that its type forbids, if the cause is a common one: one kind of send for
    /// another, the wrong member, carrying on after a failed `try_send` or a timeout, or a step that the type lacks.
    pub(super) fn forbidden_help(&self, action: Deed) -> Option<String> {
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
    pub(super) fn missing_arm(&self, act: &Act) -> (String, Option<String>) {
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
