//! Finds a message that is meant for one kind of a family's members, but can reach another kind.

use isosession_checker::{Act, Label, Machine, Origin, Role, StateId, Summand, Whom};

use super::context::{Context, MemberStall};
use super::walk::{reachable, reaches, received_from, sent_to};
use crate::advice::message::{Message, transitions};

/// A message that a role sends to members that it picks, and that has reached a kind of member that never takes it.
pub struct WrongAudience {
    pub label: Label,
    /// The source location of the send or post.
    pub origin: Origin,
    /// Whether the members are picked by a `for`, and not by index.
    pub is_loop: bool,
    /// Whether the message goes by a `send`, which waits for the member.
    pub waits: bool,
    /// The first message of the member that got it, which tells that member's kind.
    pub opening: Label,
    /// The source location at which the right kind of member receives it.
    pub receive: Origin,
}

impl Context<'_> {
    /// The misdirected message that blocks `link`, whose receiver is a member.
    pub fn wrong_audience(&self, link: &MemberStall) -> Option<WrongAudience> {
        let (system, member) = (self.snapshot.system, link.stall.to);
        let family = system.machine(link.family);
        link.stall.undelivered().iter().find_map(|&label| {
            let (output, is_loop) = picked_output(system.machine(link.role), link.family, label)?;
            let takes =
                |step: &Summand| received_from(step, link.role) == Some(label) && self.is_named(step, label);
            let receive = transitions(family).find(|step| takes(step))?.origin;

            // A member's kind is what it chooses to do first, such as which method of the handle it runs.
            let openings = reachable(family, [StateId::START], |step| Message::of(&step.act).is_none());
            let deaf = openings
                .into_iter()
                .filter(|step| !step.act.is_wait() && !reaches(family, [step.next], takes, |_| false));
            let mut deaf = deaf.filter_map(|step| Message::of(&step.act)).map(|message| message.label);
            let own = match self.by_member.fault.trace.iter().find(|step| step.from == member) {
                Some(first) => vec![first.label],
                None => self.by_member.sendable(member, self.by_member.sends_to(member)?),
            };
            let opening = deaf.find(|label| own.contains(label))?;
            let waits = matches!(output.act, Act::Send { .. } | Act::SendArm { .. });
            Some(WrongAudience { label, origin: output.origin, is_loop, waits, opening, receive })
        })
    }
}

/// The step of `machine` that sends `label` to a member of `family` that it picks, and whether a `for` picks it.
fn picked_output(machine: &Machine, family: Role, label: Label) -> Option<(&Summand, bool)> {
    let addressee =
        |step: &Summand| Some(step.act.peer().filter(|_| sent_to(step, family) == Some(label))?.whom);
    transitions(machine).find_map(|pick| match pick.act {
        Act::Pick { name, .. } | Act::Next { name, .. } => {
            let steps = reachable(machine, [pick.next], |step| step.act.binds() != Some(name));
            let output = steps.into_iter().find(|step| addressee(step) == Some(Whom::Member(name)))?;
            Some((output, matches!(pick.act, Act::Next { .. })))
        }
        // A send to `family[i]` picks the member in the same step.
        _ => matches!(addressee(pick), Some(Whom::Any(_))).then_some((pick, false)),
    })
}
