//! Finds the faults in a model's state graph: unexpected labels, deadlocks, starvation and unread messages.

use crate::model::flow::{ABORT, END, Node};
use crate::model::rules::Unexplored;
use crate::model::states::{Model, State, StateId, Step};
use crate::syntax::body::{Link, Role};
use crate::syntax::session::Level;

fn is_done(state: &State, role: Role) -> bool {
    matches!(state.at(role), END | ABORT)
}

impl Model {
    fn ids(&self) -> impl Iterator<Item = StateId> + use<> {
        (0..self.states.len()).map(StateId)
    }

    /// The states from which no path leads to a state that passes `is_goal`, or to a step that passes `serves`.
    fn cannot_reach(&self, is_goal: impl Fn(&State) -> bool, serves: impl Fn(Step) -> bool) -> Vec<StateId> {
        let mut sources = vec![Vec::new(); self.states.len()];
        // A role that may leave is never obliged to, so leaving does not count as progress. Nor does an uncertain arm.
        let edges = |id: StateId| self.steps[id.0].iter().filter(|edge| edge.0.is_certain());
        for id in self.ids() {
            edges(id).for_each(|(_, next)| sources[next.0].push(id));
        }
        let is_target = |&id: &StateId| {
            let is_unknown =
                self.rules.unexplored == Unexplored::AssumeProgress && self.frontier.contains(&id);
            is_unknown || is_goal(&self.states[id.0]) || edges(id).any(|edge| serves(edge.0))
        };
        let (mut pending, mut can_reach): (Vec<_>, _) =
            (self.ids().filter(is_target).collect(), vec![false; sources.len()]);
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut can_reach[id.0], true) {
                pending.extend(&sources[id.0]);
            }
        }
        self.ids().filter(|id| !can_reach[id.0]).collect()
    }

    /// The states from which the role can never again pass a message or end.
    pub fn starved(&self, role: Role) -> Vec<StateId> {
        let serves = |step| match step {
            Step::Rendezvous(link, _) => link.from == role || link.to == role,
            Step::Queue(link, _) => link.from == role,
            Step::Read(link, _) => link.to == role,
            _ => false,
        };
        self.cannot_reach(|state| is_done(state, role), serves)
    }

    /// The states in which the link holds a message that can never be read.
    pub fn unread(&self, link: Link) -> Vec<StateId> {
        let is_clear = |state: &State| !state.queues.contains_key(&link) || state.at(link.to) == ABORT;
        self.cannot_reach(is_clear, |step| matches!(step, Step::Read(read, _) if read == link))
    }

    pub fn links(&self) -> impl Iterator<Item = Link> {
        self.roles().flat_map(|from| self.roles().map(move |to| Link { from, to }))
    }

    pub fn waits_for(&self, state: &State, role: Role, peer: Role) -> bool {
        matches!(self.node(state, role), Node::Wait(arms) if arms.iter().any(|arm| arm.0.peers().contains(&peer)))
    }

    /// Whether the link's receiver is waiting on the link, but has no arm for the label that comes next.
    pub fn has_unexpected_label(&self, state: &State, link: Link) -> bool {
        let next = match (state.queues.get(&link), self.node(state, link.from)) {
            (Some(queue), _) => Some(queue[0]),
            (None, &Node::Send(to, label, _)) if self.rules.capacity(link) == 0 && to == link.to => {
                Some(label)
            }
            _ => None,
        };
        self.waits_for(state, link.to, link.from)
            && next.is_some_and(|label| self.arm(state, link, label).is_none())
    }

    /// Whether two roles are both sending to each other, or both waiting for each other.
    pub fn block_each_other(&self, state: &State, a: Role, b: Role) -> bool {
        let sends = |role, peer| matches!(self.node(state, role), Node::Send(to, ..) | Node::Retry(to, ..) if *to == peer);
        sends(a, b) && sends(b, a) || self.waits_for(state, a, b) && self.waits_for(state, b, a)
    }

    /// A link on which some run delivers a label that the receiver does not expect.
    pub fn mismatch(&self) -> Option<Link> {
        self.links().find(|&link| self.states.iter().any(|state| self.has_unexpected_label(state, link)))
    }

    /// Returns a test of whether some run reaches one of the given states. Runs that queue a message for an aborted
    /// role are left out, because the abort releases every role.
    fn reaches(&self) -> impl Fn(Vec<StateId>) -> bool {
        let plain = self.reach(self.initial.clone(), |step| !matches!(step, Step::QueueForAborted(..)));
        move |states| states.iter().any(|id| plain.contains(id))
    }

    pub fn starvation(&self) -> Option<String> {
        let is_reached = self.reaches();
        self.roles().find(|&role| is_reached(self.starved(role))).map(|role| format!("{role} can starve"))
    }

    /// Describes how the session can hang or lose a message, as far as `level` forbids that. Labels are not checked
    /// here.
    pub fn hang(&self, level: Level) -> Option<String> {
        let is_reached = self.reaches();
        if level == Level::DeadlockFree {
            let is_over = |state: &State| self.roles().all(|role| is_done(state, role));
            let stuck = self.cannot_reach(is_over, Step::passes_a_message);
            return is_reached(stuck).then(|| "it can deadlock".into());
        }
        let loses = || self.links().find(|&link| is_reached(self.unread(link)));
        self.starvation().or_else(|| Some(format!("{:?} can lose a message", loses()?)))
    }
}
