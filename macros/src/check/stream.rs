//! What one role sends to another, seen as a stream: which labels repeat, and how it ends.

use std::collections::{BTreeSet, HashSet};

use isosession_checker::{Act, Direction, Label, Role, Sort, StateId, Summand, System};

use super::labels::messages;

#[derive(Clone, Copy)]
pub struct Stream<'a> {
    pub system: &'a System,
    pub from: Role,
    pub to: Role,
}

impl Stream<'_> {
    fn message(&self, summand: &Summand) -> Option<(Label, Sort)> {
        match summand.act {
            Act::Send { peer, label, sort } if peer == self.to => Some((label, sort)),
            _ => None,
        }
    }

    fn summands(&self) -> impl Iterator<Item = &Summand> {
        self.system.machine(self.from).states().flat_map(|(_, state)| state.summands())
    }

    /// What a label carries, if it is ever sent.
    pub fn sort(&self, label: Label) -> Option<Sort> {
        self.summands().filter_map(|summand| self.message(summand)).find(|it| it.0 == label).map(|it| it.1)
    }

    /// The labels that can come straight after this one.
    fn followers(&self, label: Label) -> BTreeSet<Label> {
        let sends = self.summands().filter(|summand| self.message(summand).is_some_and(|it| it.0 == label));
        let mut pending: Vec<StateId> = sends.map(|summand| summand.next).collect();
        let (mut seen, mut found) = (HashSet::new(), BTreeSet::new());
        while let Some(state) = pending.pop() {
            let summands = self.system.machine(self.from).state(state).summands();
            for summand in summands.iter().take(if seen.insert(state) { usize::MAX } else { 0 }) {
                match self.message(summand) {
                    Some((label, _)) => drop(found.insert(label)),
                    None => pending.push(summand.next),
                }
            }
        }
        found
    }

    pub fn repeats(&self, label: Label) -> bool {
        self.followers(label).contains(&label)
    }

    /// The labels that can follow one, as those that come mixed with it and those that put an end to it. The first
    /// list begins with the label itself.
    pub fn items_and_ends(&self, label: Label) -> (Vec<Label>, Vec<Label>) {
        // Each takes a walk of the machine, and a message names only a few.
        let others = self.followers(label).into_iter().filter(|&other| other != label).take(12);
        let (mut items, ends): (Vec<_>, Vec<_>) =
            others.partition(|&other| self.followers(other).contains(&label));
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
