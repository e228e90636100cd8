//! Which links may queue more at run time than they did in the check.
//!
//! A queue lets a sender run on, and what it then does can come back round to its receiver ahead of the message. Only a
//! wait that [races](crate::State::races) can tell, and only if there is a way round: a cycle of roles.

use crate::{Role, System};
use indexmap::IndexSet;

/// The messages that a send may queue on each link at run time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Capacities {
    usual: u32,
    rendezvous: IndexSet<Pair>,
    /// By role, where members have been made roles: the role or family that it stands for.
    roots: Vec<Role>,
}

/// Two roles, the lesser first.
type Pair = (Role, Role);

fn pair(a: Role, b: Role) -> Pair {
    (a.min(b), a.max(b))
}

impl Capacities {
    /// What a send may queue on this link. With 0 it is a rendezvous. A post is queued whatever this says.
    pub fn of(&self, from: Role, to: Role) -> u32 {
        let root = |role: Role| self.roots.get(role.index()).copied().unwrap_or(role);
        if self.rendezvous.contains(&pair(root(from), root(to))) { 0 } else { self.usual }
    }

    /// The same, for a session whose roles stand for these.
    pub(crate) fn for_members(self, roots: Vec<Role>) -> Self {
        Self { roots, ..self }
    }
}

/// The longest queues, up to `capacity`, with which a session that is safe and live at `bound` stays so.
///
/// With a bound of 0, sends are a rendezvous on every cycle of roles that holds an edge of a racing wait. Posts and
/// `closed`s are edges too, since they carry news as well as a send does. With a larger bound, a session that races
/// runs with exactly that bound. Leaving is no race: it does not depend on what has arrived. A family counts as two
/// members, and what is said of it holds for the link with each.
pub fn capacities(system: &System, bound: u32, capacity: u32) -> Capacities {
    let (mut edges, mut racing) = (IndexSet::new(), IndexSet::new());
    // A family has two members. The first has the family's number, and the second comes after all the roles.
    let count = system.names.roles().len();
    let members =
        |role: Role| [role].into_iter().chain(system.size(role).map(|_| Role::at(count + role.index())));
    for role in system.names.roles() {
        for (_, state) in system.machine(role).states() {
            let races = state.races();
            for act in state.summands().iter().map(|summand| &summand.act) {
                let pairs = act.peers().iter().filter(|&&peer| peer != role).flat_map(|&peer| members(peer));
                let pairs = pairs.flat_map(|peer| members(role).map(move |own| pair(own, peer)));
                edges.extend(pairs.clone());
                racing.extend(pairs.filter(|_| races && act.is_wait()));
            }
        }
    }
    if bound > 0 || racing.is_empty() {
        let usual = if racing.is_empty() { capacity.max(bound) } else { bound };
        return Capacities { usual, rendezvous: IndexSet::new(), roots: Vec::new() };
    }
    let blocks = blocks(2 * count, &edges).into_iter();
    let raced = blocks.filter(|block| block.len() > 1 && block.iter().any(|edge| racing.contains(edge)));
    Capacities { usual: capacity, rendezvous: raced.flatten().collect(), roots: Vec::new() }
}

/// The biconnected components, by Hopcroft and Tarjan's algorithm. Two edges are in one if some cycle holds both.
fn blocks(roles: usize, edges: &IndexSet<Pair>) -> Vec<Vec<Pair>> {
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
        // Each role on the way down, with where in `open` the edge to it is.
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
