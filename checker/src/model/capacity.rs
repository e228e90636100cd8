//! Decides which links may buffer more messages at run time than they did in the check.
//!
//! A buffer lets a sender continue, and the sender's later messages can then reach the receiver through other roles
//! before the buffered one is read. That changes the outcome only where a role waits in a [race](crate::State::races),
//! and only if the roles are connected in a cycle.

use std::collections::HashSet;

use super::act::Act;
use super::names::Role;
use super::system::System;

/// How many messages a send may queue on each link at run time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Capacities {
    /// The capacity of every link that is not in `rendezvous`.
    usual: u32,
    /// The pairs of roles between which sends get no queue.
    rendezvous: HashSet<Pair>,
    /// The family that each role came from, indexed by role, if the session is a copy in which each member is a role of
    /// its own. A single role maps to itself. Empty for any other session.
    declared: Vec<Role>,
    proof: Option<QueueProof>,
}

/// The result of trying to prove that the links which [`capacities`] makes a rendezvous can have a queue after all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum QueueProof {
    /// The session has no fault with queues of any length on those links, so they have their capacity.
    Proved,
    /// A fault with such queues could not be ruled out, so the links stay a rendezvous.
    Failed,
    /// The proof passed its limit on work, so the links stay a rendezvous.
    TooMuchWork,
}

/// Two roles that talk to each other in either direction, with the lower-numbered role first.
type Pair = (Role, Role);

fn pair(a: Role, b: Role) -> Pair {
    (a.min(b), a.max(b))
}

impl Capacities {
    /// How many messages a send may queue on the link from `from` to `to`. With 0, a send waits for its receiver. This
    /// does not apply to a post, which is always queued, or to a send arm, which has the session's capacity.
    pub fn of(&self, from: Role, to: Role) -> u32 {
        if self.is_raced(from, to) { 0 } else { self.usual }
    }

    /// How the [proof of queues](crate::prove_queues) went, or `None` if none was tried.
    pub fn proof(&self) -> Option<QueueProof> {
        self.proof
    }

    /// Whether the link is a rendezvous because a queue on it could change who wins a race.
    pub(crate) fn is_raced(&self, from: Role, to: Role) -> bool {
        let declared_role = |role: Role| self.declared.get(role.index()).copied().unwrap_or(role);
        self.rendezvous.contains(&pair(declared_role(from), declared_role(to)))
    }

    /// These capacities, after an attempt to prove the queues of the links that are a rendezvous.
    pub(crate) fn after(mut self, proof: QueueProof) -> Self {
        if proof == QueueProof::Proved {
            self.rendezvous.clear();
        }
        Self { proof: Some(proof), ..self }
    }

    /// Adapts these capacities to a copy of the session in which each member is a role of its own. `declared` gives the
    /// family that each such role came from.
    pub(crate) fn for_members(self, declared: Vec<Role>) -> Self {
        Self { declared, ..self }
    }
}

/// Gives each link the largest capacity, up to `capacity`, with which a session that has no fault at `bound` still has
/// none.
///
/// With a bound of 0, a link gets no queue if it lies on a cycle of roles that includes a link of a
/// [race](crate::State::races). Posts and waits for a peer to end count as links of such a cycle, since they too let
/// one role influence another. With a larger bound, a session that has a race runs with exactly that bound.
///
/// A token counts as a role, so that a cancel cannot overtake a message. A defer counts as a race, since it must not
/// overtake the member's messages to other roles, and so does a close, which races with members that join.
///
/// Leaving is not a race, since it does not depend on which messages have arrived. A family is treated as two members,
/// and its capacity applies to the link with each member.
pub fn capacities(system: &System, bound: u32, capacity: u32) -> Capacities {
    let (mut edges, mut racing) = (HashSet::new(), HashSet::new());
    // Each family is modelled as two members. One has the family's role number, and the other that number plus `count`.
    let count = system.names.roles().len();
    let members =
        |role: Role| [role].into_iter().chain(system.size(role).map(|_| Role::at(count + role.index())));
    let first_token = 2 * count;
    for role in system.names.roles() {
        for (_, state) in system.machine(role).states() {
            let races = state.races();
            for act in state.summands().iter().map(|summand| &summand.act) {
                let closed = if let Act::Close(family) = act { Some(family) } else { None };
                let peers = act.peers().iter().chain(closed).filter(|&&peer| peer != role);
                let token = act.token().map(|token| Role::at(first_token + token.index()));
                let pairs = peers.flat_map(|&peer| members(peer)).chain(token);
                let pairs = pairs.flat_map(|peer| members(role).map(move |own| pair(own, peer)));
                edges.extend(pairs.clone());
                racing.extend(pairs.filter(|_| races && act.is_wait() || act.is_defer() || closed.is_some()));
            }
        }
    }
    if bound > 0 || racing.is_empty() {
        let usual = if racing.is_empty() { capacity.max(bound) } else { bound };
        return Capacities { usual, rendezvous: HashSet::new(), declared: Vec::new(), proof: None };
    }
    let blocks = biconnected_components(first_token + system.names.tokens().len(), &edges).into_iter();
    let raced = blocks.filter(|block| block.len() > 1 && block.iter().any(|edge| racing.contains(edge)));
    Capacities { usual: capacity, rendezvous: raced.flatten().collect(), declared: Vec::new(), proof: None }
}

/// Groups the edges into biconnected components, by Hopcroft and Tarjan's algorithm. Two edges are in the same
/// component if some cycle contains both.
fn biconnected_components(roles: usize, edges: &HashSet<Pair>) -> Vec<Vec<Pair>> {
    const UNSEEN: usize = 0;
    let mut neighbours = vec![Vec::new(); roles];
    for &(a, b) in edges {
        neighbours[a.index()].push(b.index());
        neighbours[b.index()].push(a.index());
    }
    let (mut depth, mut low) = (vec![UNSEEN; roles], vec![UNSEEN; roles]);
    let (mut blocks, mut open) = (Vec::new(), Vec::new());
    for root in 0..roles {
        if depth[root] != UNSEEN {
            continue;
        }
        (depth[root], low[root]) = (1, 1);
        // The path of the depth-first search: each role on it, with the index in `open` of the edge that led to that
        // role.
        let mut path = vec![(root, 0)];
        while let Some(&(role, entry)) = path.last() {
            match neighbours[role].pop() {
                Some(next) if depth[next] == UNSEEN => {
                    path.push((next, open.len()));
                    open.push(pair(Role::at(role), Role::at(next)));
                    (depth[next], low[next]) = (path.len(), path.len());
                }
                Some(next) if depth[next] + 1 < depth[role] => {
                    open.push(pair(Role::at(role), Role::at(next)));
                    low[role] = low[role].min(depth[next]);
                }
                Some(_) => {}
                None => {
                    path.pop();
                    let Some(&(parent, _)) = path.last() else { break };
                    low[parent] = low[parent].min(low[role]);
                    if low[role] >= depth[parent] {
                        blocks.push(open.split_off(entry));
                    }
                }
            }
        }
    }
    blocks
}
