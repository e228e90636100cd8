//! What one role sends to another, seen as a stream: which labels repeat, and how it ends.

use std::collections::{BTreeSet, HashSet};

use isosession_checker::{Direction, Label, Role, Sort, StateId, Summand, System};

use super::labels::messages;

#[derive(Clone, Copy)]
pub struct Stream<'a> {
    pub system: &'a System,
    pub from: Role,
    pub to: Role,
}

impl Stream<'_> {
    /// What a label carries, if it is ever sent.
    pub fn sort(&self, label: Label) -> Option<Sort> {
        let wanted = (self.to, Direction::Send, label);
        messages(self.system.machine(self.from)).find(|it| (it.0, it.1, it.2) == wanted).map(|it| it.3)
    }

    /// Whether the receiver ever takes anything from the sender.
    pub fn is_heard(&self) -> bool {
        messages(self.system.machine(self.to)).any(|it| (it.0, it.1) == (self.from, Direction::Receive))
    }

    /// The labels that can come straight after this one, at the end of the link that does `direction`.
    fn followers(&self, direction: Direction, label: Label) -> BTreeSet<Label> {
        let (role, peer) = direction.link(self.from, self.to);
        let machine = self.system.machine(role);
        let passes =
            |way: &Summand| way.act.message().filter(|it| (it.0, it.1) == (peer, direction)).map(|it| it.2);
        let ways = machine.states().flat_map(|(_, state)| state.summands());
        let mut pending: Vec<StateId> =
            ways.filter(|way| passes(way) == Some(label)).map(|way| way.next).collect();
        let (mut seen, mut found) = (HashSet::new(), BTreeSet::new());
        while let Some(state) = pending.pop() {
            for way in if seen.insert(state) { machine.state(state).summands() } else { &[] } {
                match passes(way) {
                    Some(label) => drop(found.insert(label)),
                    None => pending.push(way.next),
                }
            }
        }
        found
    }

    /// Whether either end can pass the label twice running.
    pub fn repeats(&self, label: Label) -> bool {
        [Direction::Send, Direction::Receive]
            .into_iter()
            .any(|end| self.followers(end, label).contains(&label))
    }

    /// The labels that can follow one, as those that come mixed with it and those that put an end to it. The first
    /// list begins with the label itself.
    pub fn items_and_ends(&self, label: Label) -> (Vec<Label>, Vec<Label>) {
        // Each takes a walk of the machine, and a message names only a few.
        let others =
            self.followers(Direction::Send, label).into_iter().filter(|&other| other != label).take(12);
        let (mut items, ends): (Vec<_>, Vec<_>) =
            others.partition(|&other| self.followers(Direction::Send, other).contains(&label));
        items.insert(0, label);
        (items, ends)
    }

    /// Whether the sender may need something from the receiver, even by way of others, before it can return.
    pub fn flows_back(&self) -> bool {
        let (mut pending, mut seen) = (vec![self.from], HashSet::new());
        while let Some(role) = pending.pop() {
            let inputs =
                messages(self.system.machine(role)).filter(|message| message.1 == Direction::Receive);
            pending.extend(inputs.map(|message| message.0).filter(|&peer| seen.insert(peer)));
        }
        seen.contains(&self.to)
    }
}
