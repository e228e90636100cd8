//! Explores every state that a session can reach, by a plain breadth-first search.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::flow::{ABORT, END, Flow, Node, NodeId, Trigger};
use crate::model::rules::Rules;
use crate::syntax::body::{Label, Link, Role, Token};
use crate::syntax::session::{Family, HALT};

/// A global state: where each role is, and what is queued. No role is at a choice node, since choices are made on
/// arrival.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct State {
    at: Vec<NodeId>,
    /// The queued labels of each link, oldest first. A link with an empty queue has no entry.
    pub queues: BTreeMap<Link, Vec<Label>>,
    /// The members of an open family that have joined, but whose first message has not been read. Each maps to the role
    /// that the message is queued for, once it has been sent.
    unheard_members: BTreeMap<Role, Option<Role>>,
    set_tokens: BTreeSet<Token>,
    is_closed: bool,
}

impl State {
    pub fn at(&self, role: Role) -> NodeId {
        self.at[role.0]
    }

    /// Call when `role` ends. Ends each member whose first message is still queued for `role`, as that member's call
    /// fails.
    fn fail_unheard_members_of(&mut self, role: Role) {
        let (callers, rest) = self.unheard_members.iter().partition(|entry| *entry.1 == Some(role));
        self.unheard_members = rest;
        for member in BTreeMap::into_keys(callers) {
            self.at[member.0] = END;
            self.queues.retain(|link, _| link.to != member && *link != Link { from: member, to: role });
        }
    }

    fn track_unheard_members(&mut self, role: Role, step: Step) {
        match step {
            Step::Join => drop(self.unheard_members.insert(role, None)),
            Step::Queue(link, _) | Step::MayQueue(link, _) | Step::QueueForAborted(link, _) => {
                self.unheard_members.entry(role).and_modify(|first| *first = first.or(Some(link.to)));
            }
            Step::Rendezvous(link, _) | Step::Read(link, _) => {
                self.unheard_members.retain(|&member, first| {
                    let is_party = member == link.from || member == link.to;
                    !first.map_or(is_party, |to| link == Link { from: member, to })
                })
            }
            _ => {}
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StateId(pub usize);

#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Rendezvous(Link, Label),
    Queue(Link, Label),
    Read(Link, Label),
    /// A send that fits in the queue, although its receiver has aborted.
    QueueForAborted(Link, Label),
    /// A message that is thrown away: a post to a role that has ended, or a send to a role that has left.
    Discard(Link, Label),
    /// A send arm wins, although its queue might have been full. If the receiver has ended, the message is dropped.
    MayQueue(Link, Label),
    /// A role observes that its peers have ended, that an outside event has happened, which members are present, or
    /// whether a token is set.
    Observe,
    MayNever,
    Cancel(Token),
    Close,
    Join,
    /// A role fails because a peer has aborted.
    Fail,
    Leave(Role),
}

impl Step {
    /// Whether the step can be counted on to happen, once it is possible.
    pub fn is_certain(self) -> bool {
        !matches!(self, Self::Leave(_) | Self::MayNever | Self::MayQueue(..))
    }

    pub fn passes_a_message(self) -> bool {
        matches!(self, Self::Rendezvous(..) | Self::Queue(..) | Self::Read(..))
    }
}

/// The state graph of a session.
pub struct Model {
    pub flow: Flow,
    pub rules: Rules,
    /// The result of [`Flow::after_choices`] for each node, indexed by node.
    after_choices: Vec<BTreeSet<NodeId>>,
    /// Each token, paired with each role that can cancel it.
    cancellers: BTreeSet<(Token, Role)>,
    /// The states with a successor that was not explored, because of the limits on states and queue length.
    pub frontier: BTreeSet<StateId>,
    pub initial: Vec<StateId>,
    pub states: Vec<State>,
    /// The steps out of each state and their targets, indexed by state.
    pub steps: Vec<Vec<(Step, StateId)>>,
}

impl Model {
    pub fn new(flow: Flow, cancellers: BTreeSet<(Token, Role)>, rules: Rules) -> Self {
        let after_choices = (0..flow.nodes.len()).map(|node| flow.after_choices(NodeId(node))).collect();
        let (frontier, initial, states, steps) = Default::default();
        let mut model = Self { flow, rules, after_choices, cancellers, frontier, initial, states, steps };
        let (mut ids, mut states) = (BTreeMap::new(), Vec::new());
        let mut intern = |state: State, states: &mut Vec<State>| {
            *ids.entry(state.clone()).or_insert_with(|| {
                states.push(state);
                StateId(states.len() - 1)
            })
        };
        let starts: Vec<_> = model.roles().zip(model.flow.starts.clone()).collect();
        let first = model.moved(
            State {
                at: model.flow.starts.clone(),
                queues: BTreeMap::new(),
                unheard_members: BTreeMap::new(),
                set_tokens: BTreeSet::new(),
                is_closed: false,
            },
            &starts,
        );
        model.initial = first.into_iter().map(|state| intern(state, &mut states)).collect();
        while let Some(state) = states.get(model.steps.len()) {
            let mut steps = model.successors(state);
            let (id, count) = (StateId(model.steps.len()), steps.len());
            let fits =
                |next: &State| next.queues.values().all(|queue| queue.len() <= model.rules.max_queue_len);
            steps.retain(|(_, next)| id.0 < model.rules.max_states && fits(next));
            model.frontier.extend((steps.len() < count).then_some(id));
            model
                .steps
                .push(steps.into_iter().map(|(step, next)| (step, intern(next, &mut states))).collect());
        }
        Self { states, ..model }
    }

    pub fn roles(&self) -> impl Iterator<Item = Role> + use<> {
        (0..self.flow.starts.len()).map(Role)
    }

    /// The states in `pending`, plus every state that they reach through steps that `follows` accepts.
    pub fn reach(&self, mut pending: Vec<StateId>, follows: impl Fn(Step) -> bool) -> BTreeSet<StateId> {
        let mut seen = BTreeSet::new();
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                pending.extend(self.steps[id.0].iter().filter(|edge| follows(edge.0)).map(|edge| edge.1));
            }
        }
        seen
    }

    pub fn node(&self, state: &State, role: Role) -> &Node {
        self.flow.node(state.at(role))
    }

    /// The node at which the link's receiver continues on `label`, if it is waiting for that label on that link.
    pub fn arm(&self, state: &State, link: Link, label: Label) -> Option<NodeId> {
        let Node::Wait(arms) = self.node(state, link.to) else { return None };
        arms.iter().find(|arm| arm.0 == Trigger::Message(link.from, label)).map(|arm| arm.1)
    }

    /// The states that result from moving some roles to new nodes, with one state for each choice that they can make
    /// there.
    fn moved(&self, state: State, moves: &[(Role, NodeId)]) -> Vec<State> {
        moves.iter().fold(vec![state], |states, &(role, node)| {
            let with = |state: &State, node| {
                let (mut state, may_leave) = (state.clone(), self.rules.may_leave(role));
                state.at[role.0] = if node == ABORT && may_leave { END } else { node };
                // Drop what is queued for an ended role if it may leave, or if the link has no capacity and so holds
                // only posts.
                if state.at(role) == END {
                    state
                        .queues
                        .retain(|&link, _| link.to != role || !may_leave && self.rules.capacity(link) > 0);
                    state.fail_unheard_members_of(role);
                }
                state
            };
            let after_choices = &self.after_choices[node.0];
            states.iter().flat_map(|state| after_choices.iter().map(|&node| with(state, node))).collect()
        })
    }

    fn successors(&self, state: &State) -> Vec<(Step, State)> {
        let mut steps = Vec::new();
        if self.flow.family.is_some_and(Family::halts) && !state.is_closed {
            let mut halted = state.clone();
            steps.extend(halted.set_tokens.insert(HALT).then_some((Step::Cancel(HALT), halted)));
        }
        for role in self.roles() {
            for (step, after) in self.enabled_steps(state, role) {
                let (mut next, mut moves) = (state.clone(), vec![(role, after)]);
                next.track_unheard_members(role, step);
                match step {
                    Step::Queue(link, label) => next.queues.entry(link).or_default().push(label),
                    Step::MayQueue(link, label) if state.at(link.to) != END => {
                        next.queues.entry(link).or_default().push(label);
                    }
                    Step::Cancel(token) => drop(next.set_tokens.insert(token)),
                    Step::Close => {
                        next.is_closed = true;
                        let outside =
                            self.roles().filter(|&it| matches!(self.node(state, it), Node::NotJoined(_)));
                        outside.for_each(|member| next.at[member.0] = END);
                    }
                    Step::QueueForAborted(link, label)
                        if self.rules.is_exact && self.rules.capacity(link) > 0 =>
                    {
                        next.queues.entry(link).or_default().push(label);
                    }
                    Step::Read(link, _) => drop(next.queues.entry(link).or_default().remove(0)),
                    Step::Rendezvous(link, label) => {
                        moves.extend(self.arm(state, link, label).map(|arm| (link.to, arm)));
                    }
                    // The whole session has aborted, so the role aborts too, even if it may leave.
                    Step::Fail => (next.at[role.0], moves) = (ABORT, Vec::new()),
                    _ => {}
                }
                next.queues.retain(|_, queue| !queue.is_empty());
                steps.extend(self.moved(next, &moves).into_iter().map(|next| (step, next)));
            }
        }
        steps
    }

    /// The steps that `role` can take in `state`, each with the node that the role moves to.
    fn enabled_steps(&self, state: &State, role: Role) -> Vec<(Step, NodeId)> {
        let has_not_joined = |role| matches!(self.node(state, role), Node::NotJoined(_));
        let mut edges = match self.node(state, role) {
            // Members are indexed in the order of joining, so a member cannot join before the previous one.
            Node::NotJoined(_) if has_not_joined(Role(role.0 - 1)) => return Vec::new(),
            &Node::NotJoined(start) => return vec![(Step::Join, start), (Step::Observe, END)],
            Node::ByMembership(edges) => {
                let is_there = |&from: &Role| {
                    !has_not_joined(from) && state.at(from) != END
                        || state.queues.contains_key(&Link { from, to: role })
                };
                let found = self
                    .flow
                    .members
                    .iter()
                    .rfold(0, |found, member| found << 1 | usize::from(is_there(member)));
                vec![(Step::Observe, edges[found])]
            }
            &Node::Send(to, label, _) | &Node::Post(to, label, _) | &Node::Retry(to, label, _)
                if state.at(to) == END && state.unheard_members.get(&role) == Some(&None) =>
            {
                vec![(Step::Discard(Link { from: role, to }, label), END)]
            }
            &Node::Send(to, label, after) => self.send_steps(state, Link { from: role, to }, label, after),
            &Node::Retry(to, ..) if self.is_full(state, Link { from: role, to }) => Vec::new(),
            &Node::Post(to, label, after) | &Node::Retry(to, label, after) => {
                let link = Link { from: role, to };
                match state.at(to) {
                    ABORT => vec![(Step::QueueForAborted(link, label), after), (Step::Fail, ABORT)],
                    END => vec![(Step::Discard(link, label), after)],
                    _ => vec![(Step::Queue(link, label), after)],
                }
            }
            &Node::Cancel(token, after) => vec![(Step::Cancel(token), after)],
            &Node::Close(_, after) => vec![(Step::Close, after)],
            Node::Wait(arms) => {
                arms.iter().flat_map(|(trigger, arm)| self.arm_steps(state, role, trigger, *arm)).collect()
            }
            _ => return Vec::new(),
        };
        edges.extend(self.rules.may_leave(role).then_some((Step::Leave(role), END)));
        edges
    }

    /// Whether a `try_send` on the link gives `false`. Members share one capacity, except that a member can always
    /// queue a first message for a role that is waiting for it.
    fn is_full(&self, state: &State, link: Link) -> bool {
        let Some(capacity) = self.rules.retry_capacity.filter(|_| !matches!(state.at(link.to), END | ABORT))
        else {
            return false;
        };
        let queued = |&from: &Role| state.queues.get(&Link { from, ..link }).map_or(0, Vec::len);
        let shares = self.flow.members.contains(&link.from)
            && (queued(&link.from) > 0 || !self.waits_for(state, link.to, link.from));
        capacity <= if shares { self.flow.members.iter().map(queued).sum() } else { queued(&link.from) }
    }

    fn send_steps(&self, state: &State, link: Link, label: Label, after: NodeId) -> Vec<(Step, NodeId)> {
        let (capacity, queued) = (self.rules.capacity(link), state.queues.get(&link).map_or(0, Vec::len));
        let step = match state.at(link.to) {
            ABORT if queued < capacity || capacity > 0 && !self.rules.is_exact => {
                return vec![(Step::QueueForAborted(link, label), after), (Step::Fail, ABORT)];
            }
            ABORT => Step::Fail,
            END if self.rules.may_leave(link.to) => Step::Discard(link, label),
            _ if queued < capacity => Step::Queue(link, label),
            _ if queued + capacity == 0 && self.arm(state, link, label).is_some() => {
                Step::Rendezvous(link, label)
            }
            _ => return Vec::new(),
        };
        vec![(step, after)]
    }

    /// The steps by which a waiting `role` can take the arm for `trigger`, which leads to `after`, or fail at it.
    fn arm_steps(&self, state: &State, role: Role, trigger: &Trigger, after: NodeId) -> Vec<(Step, NodeId)> {
        match *trigger {
            Trigger::MayNever => vec![(Step::MayNever, after)],
            Trigger::Token(token, is_set) => {
                let fails = self.cancellers.iter().any(|&(own, by)| own == token && state.at(by) == ABORT);
                let seen = (state.set_tokens.contains(&token) == is_set).then_some((Step::Observe, after));
                seen.into_iter().chain(fails.then_some((Step::Fail, ABORT))).collect()
            }
            Trigger::Room(to, label) => {
                let link = Link { from: role, to };
                match state.at(to) {
                    ABORT => vec![(Step::QueueForAborted(link, label), after), (Step::Fail, ABORT)],
                    END if state.unheard_members.get(&role) == Some(&None) => {
                        vec![(Step::Discard(link, label), END)]
                    }
                    _ if self.waits_for(state, to, role) && !state.queues.contains_key(&link) => {
                        vec![(Step::Queue(link, label), after)]
                    }
                    _ => vec![(Step::MayQueue(link, label), after)],
                }
            }
            _ => self.receive_step(state, role, trigger).map(|step| (step, after)).into_iter().collect(),
        }
    }

    fn receive_step(&self, state: &State, role: Role, trigger: &Trigger) -> Option<Step> {
        let link = |from| Link { from, to: role };
        let is_drained_at =
            |node, &peer: &Role| state.at(peer) == node && !state.queues.contains_key(&link(peer));
        match trigger {
            _ if trigger.peers().iter().any(|peer| is_drained_at(ABORT, peer)) => Some(Step::Fail),
            &Trigger::Message(from, label) => {
                (state.queues.get(&link(from))?[0] == label).then_some(Step::Read(link(from), label))
            }
            _ => trigger.peers().iter().all(|peer| is_drained_at(END, peer)).then_some(Step::Observe),
        }
    }
}
