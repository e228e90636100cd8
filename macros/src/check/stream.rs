//! What one role sends to another, seen as a stream: which labels repeat, and how it ends.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use isosession_checker::{Act, Direction, Label, Machine, Role, Sort, StateId, Summand, System};

use super::labels::{messages, passed};

#[derive(Clone, Copy)]
pub struct Stream<'a> {
    pub system: &'a System,
    pub from: Role,
    pub to: Role,
}

/// The summands of `starts`, and of each state that those which are `open` lead to.
fn ways_from(
    machine: &Machine,
    starts: impl IntoIterator<Item = StateId>,
    open: impl Fn(&Summand) -> bool,
) -> Vec<&Summand> {
    let (mut pending, mut seen, mut found) = (Vec::from_iter(starts), IndexSet::new(), Vec::new());
    while let Some(state) = pending.pop() {
        if seen.insert(state) {
            let ways = machine.state(state).summands();
            pending.extend(ways.iter().filter(|way| open(way)).map(|way| way.next));
            found.extend(ways);
        }
    }
    found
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
            |way: &Summand| passed(&way.act).filter(|it| (it.0, it.1) == (peer, direction)).map(|it| it.2);
        let ways = machine.states().flat_map(|(_, state)| state.summands());
        let starts = ways.filter(|way| passes(way) == Some(label)).map(|way| way.next);
        ways_from(machine, starts, |way| passes(way).is_none()).into_iter().filter_map(passes).collect()
    }

    fn carries(&self, way: &Summand) -> bool {
        matches!(way.act, Act::Send { peer, .. } | Act::Post { peer, .. } if peer == self.to)
    }

    /// Whether the receiver can get from one state of its own to another without hearing from the sender.
    pub fn listens_next_at(&self, start: StateId, goal: StateId) -> bool {
        let is_open = |way: &Summand| !(way.act.is_wait() && way.act.peers().contains(&self.from));
        let ways = ways_from(self.system.machine(self.to), [start], is_open);
        start == goal || ways.into_iter().any(|way| is_open(way) && way.next == goal)
    }

    /// Whether each such label answers something, so that the receiver never takes it twice without sending.
    pub fn is_an_answer(&self, label: Label) -> bool {
        let machine = self.system.machine(self.to);
        let takes = |way: &Summand| {
            passed(&way.act).is_some_and(|it| (it.0, it.1, it.2) == (self.from, Direction::Receive, label))
        };
        let asks =
            |way: &Summand| passed(&way.act).is_some_and(|it| (it.0, it.1) == (self.from, Direction::Send));
        let after = machine.states().flat_map(|(_, state)| state.summands()).filter(|way| takes(way));
        let starts = after.map(|way| way.next).chain([StateId::START]);
        !ways_from(machine, starts, |way| !asks(way)).into_iter().any(takes)
    }

    /// Whether the sender can send anything more, from this state of its own.
    pub fn goes_on(&self, state: StateId) -> bool {
        ways_from(self.system.machine(self.from), [state], |_| true).into_iter().any(|way| self.carries(way))
    }

    /// Whether the sender, where it could send a label, can instead end without hearing from anyone.
    pub fn can_just_end(&self, label: Label) -> bool {
        let machine = self.system.machine(self.from);
        let offers = |way: &Summand| self.carries(way) && way.edge().is_some_and(|edge| edge.label == label);
        let starts =
            machine.states().filter(|(_, state)| state.summands().iter().any(offers)).map(|(id, _)| id);
        let is_free = |way: &Summand| !self.carries(way) && !matches!(way.act, Act::Receive { .. });
        ways_from(machine, starts, is_free)
            .into_iter()
            .any(|way| is_free(way) && machine.state(way.next).is_end())
    }

    /// A role that never ends, although the sender would have something to send once it had.
    pub fn held_up_by(&self) -> Option<Role> {
        let ends = |role: &Role| self.system.machine(*role).states().any(|(_, state)| state.is_end());
        let ways = self.system.machine(self.from).states().flat_map(|(_, state)| state.summands());
        let closings = ways.filter(|way| matches!(way.act, Act::Closed(_)));
        let mut endless =
            closings.filter_map(|way| Some((way.act.peers().iter().find(|role| !ends(role))?, way.next)));
        endless.find(|&(_, next)| self.goes_on(next)).map(|(role, _)| *role)
    }

    /// Whether either end can pass the label twice running.
    pub fn repeats(&self, label: Label) -> bool {
        [Direction::Send, Direction::Receive]
            .into_iter()
            .any(|end| self.followers(end, label).contains(&label))
    }

    /// What the receiver loops over, if this label comes once and after that.
    pub fn item_before(&self, last: Label) -> Option<Label> {
        let sent =
            messages(self.system.machine(self.from)).filter(|it| (it.0, it.1) == (self.to, Direction::Send));
        let leads =
            |&item: &Label| self.followers(Direction::Send, item).contains(&last) && self.repeats(item);
        let is_last = self.followers(Direction::Send, last).is_empty();
        sent.map(|it| it.2).collect::<BTreeSet<_>>().into_iter().take(12).find(leads).filter(|_| is_last)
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
        let (mut pending, mut seen) = (vec![self.from], IndexSet::new());
        while let Some(role) = pending.pop() {
            let inputs =
                messages(self.system.machine(role)).filter(|message| message.1 == Direction::Receive);
            pending.extend(inputs.map(|message| message.0).filter(|&peer| seen.insert(peer)));
        }
        seen.contains(&self.to)
    }
}
