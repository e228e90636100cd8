//! Questions about the messages that one role sends to another: which labels repeat, and how the sequence ends.

use std::collections::{BTreeSet, HashSet};

use isosession_checker::{Act, Direction, Label, Machine, Role, StateId, Summand, System};

use super::walk::{reachable, sent_to};
use crate::advice::message::{Message, has_end, transitions};

/// The most labels that are examined to work out how a stream of messages ends. Each label costs a walk of a state
/// machine, and an error message names only a few.
const MAX_LABELS: usize = 12;

/// The sequences of messages that `from` can send to `to`, according to their state machines in `system`.
#[derive(Clone, Copy)]
pub struct LinkMessages<'a> {
    pub system: &'a System,
    pub from: Role,
    pub to: Role,
}

impl<'a> LinkMessages<'a> {
    fn sender(self) -> &'a Machine {
        self.system.machine(self.from)
    }

    fn receiver(self) -> &'a Machine {
        self.system.machine(self.to)
    }

    /// The label that `step`, a transition of the sender's state machine, sends or posts to this link's receiver.
    fn sent_by(self, step: &Summand) -> Option<Label> {
        sent_to(step, self.to)
    }

    /// Whether the sender sends `label` to the receiver anywhere.
    pub fn is_ever_sent(self, label: Label) -> bool {
        transitions(self.sender()).any(|step| self.sent_by(step) == Some(label))
    }

    /// Whether the receiver receives from the sender anywhere.
    pub fn is_ever_read(self) -> bool {
        Message::all(self.receiver()).any(|message| message.is_from(self.from))
    }

    /// The labels that can come directly after `label` on this link. `direction` selects whose state machine is asked:
    /// the sender's or the receiver's.
    fn successors(self, direction: Direction, label: Label) -> BTreeSet<Label> {
        let (role, peer) = direction.link(self.from, self.to);
        let machine = self.system.machine(role);
        let on_link = |step: &Summand| {
            let message = Message::of(&step.act)?;
            ((message.peer, message.direction) == (peer, direction)).then_some(message.label)
        };
        let starts = transitions(machine).filter(|step| on_link(step) == Some(label)).map(|step| step.next);
        reachable(machine, starts, |step| on_link(step).is_none()).into_iter().filter_map(on_link).collect()
    }

    /// Whether the receiver can get from state `start` to state `goal` without waiting for the sender on the way.
    pub fn reaches_without_receiving(self, start: StateId, goal: StateId) -> bool {
        let follow = |step: &Summand| {
            !(step.act.is_wait() && !step.act.is_send_arm() && step.act.peers().contains(&self.from))
        };
        let steps = reachable(self.receiver(), [start], follow);
        start == goal || steps.into_iter().any(|step| follow(step) && step.next == goal)
    }

    /// Whether `label` is a reply: the link's receiver sends the link's sender a new request before each `label` that
    /// it receives.
    pub fn is_reply(self, label: Label) -> bool {
        let receives = |step: &Summand| {
            Message::of(&step.act).is_some_and(|message| message.is_from(self.from) && message.label == label)
        };
        let requests =
            |step: &Summand| Message::of(&step.act).is_some_and(|message| message.is_to(self.from));
        let starts = transitions(self.receiver()).filter(|step| receives(step)).map(|step| step.next);
        let starts = starts.chain([StateId::START]);
        !reachable(self.receiver(), starts, |step| !requests(step)).into_iter().any(receives)
    }

    /// Whether the sender, once in `state`, can still send the receiver anything.
    pub fn can_send_more(self, state: StateId) -> bool {
        reachable(self.sender(), [state], |_| true).into_iter().any(|step| self.sent_by(step).is_some())
    }

    /// Whether the sender, in a state where it could send `label`, can instead end with no further message on this link
    /// and no receive.
    pub fn can_end_instead_of(self, label: Label) -> bool {
        let machine = self.sender();
        let sends_label = |step: &Summand| self.sent_by(step) == Some(label);
        let starts = machine.states().filter(|(_, state)| state.summands().iter().any(sends_label));
        let follow =
            |step: &Summand| self.sent_by(step).is_none() && !matches!(step.act, Act::Receive { .. });
        let steps = reachable(machine, starts.map(|(id, _)| id), follow);
        steps.into_iter().any(|step| follow(step) && machine.state(step.next).is_end())
    }

    /// Finds a third role that never ends, although this link's sender must see it end before sending some of its
    /// messages.
    pub fn endless_upstream(self) -> Option<Role> {
        let mut closings = transitions(self.sender()).filter(|step| matches!(step.act, Act::Closed(_)));
        closings.find_map(|step| {
            let endless = step.act.peers().iter().find(|&&role| !has_end(self.system.machine(role)))?;
            self.can_send_more(step.next).then_some(*endless)
        })
    }

    /// Whether the sender can send `label` twice in a row, or the receiver can receive it twice in a row.
    pub fn repeats(self, label: Label) -> bool {
        [Direction::Send, Direction::Receive]
            .into_iter()
            .any(|direction| self.successors(direction, label).contains(&label))
    }

    /// If `last` is the final message on this link and follows a repeated label, as `Done` follows `Item`, returns the
    /// repeated label.
    pub fn item_before(self, last: Label) -> Option<Label> {
        if !self.successors(Direction::Send, last).is_empty() {
            return None;
        }
        let sent: BTreeSet<Label> =
            transitions(self.sender()).filter_map(|step| self.sent_by(step)).collect();
        let precedes = |item| self.successors(Direction::Send, item).contains(&last);
        sent.into_iter().take(MAX_LABELS).find(|&item| precedes(item) && self.repeats(item))
    }

    /// Splits the labels that can directly follow `label` on this link into two lists. The first has `label` itself,
    /// and those after which `label` can come again. The second has those that end the stream, such as `Done`.
    pub fn items_and_terminators(self, label: Label) -> (Vec<Label>, Vec<Label>) {
        let others = self.successors(Direction::Send, label).into_iter().filter(|&other| other != label);
        let (mut items, terminators): (Vec<_>, Vec<_>) = others
            .take(MAX_LABELS)
            .partition(|&other| self.successors(Direction::Send, other).contains(&label));
        items.insert(0, label);
        (items, terminators)
    }

    /// Whether messages also flow from the receiver back to the sender, directly or through other roles.
    pub fn flows_back(self) -> bool {
        let (mut pending, mut upstream) = (vec![self.from], HashSet::new());
        while let Some(role) = pending.pop() {
            let inputs =
                Message::all(self.system.machine(role)).filter(|input| input.direction == Direction::Receive);
            pending.extend(inputs.map(|input| input.peer).filter(|&peer| upstream.insert(peer)));
        }
        upstream.contains(&self.to)
    }
}
