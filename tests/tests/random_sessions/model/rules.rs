//! The parameters of a model: which roles may leave, how much each link can queue, and how far to explore.

use std::collections::BTreeSet;

use crate::model::flow::{END, Flow, Node, Trigger};
use crate::syntax::body::{Link, Role, Token};
use crate::syntax::session::{Family, HALT, Session};

/// The queue length that the model uses in place of the longer queues at run time.
const RUN_TIME_CAPACITY: usize = 2;

/// The model does not explore states with more messages than this on one link.
const MAX_QUEUE_LEN: usize = 3;

/// The most states that a model expands. The limit is lower with a family, which needs several models and costlier
/// steps.
pub const MAX_STATES: usize = 20_000;
const MAX_STATES_WITH_A_FAMILY: usize = 2_000;

/// What the model assumes about the states that it did not explore.
#[derive(Clone, Copy, PartialEq)]
pub enum Unexplored {
    /// Every role makes progress there, so each fault that the model finds is real.
    AssumeProgress,
    /// No role makes progress there, so the model finds every real fault, and maybe false ones.
    AssumeStuck,
}

#[derive(Clone)]
pub struct Rules {
    capacity: usize,
    /// Whether a link's capacity is its true size. Otherwise it stands for a longer queue.
    pub is_exact: bool,
    /// The links that have no queue, whatever capacity the other links have.
    rendezvous: BTreeSet<Link>,
    /// The number of queued messages at which a retry of `try_send` waits. With `None`, a retry never waits.
    pub retry_capacity: Option<usize>,
    leavers: Vec<Role>,
    /// The last declared role. A family's members are numbered after it, and share its rules.
    last: Role,
    pub max_queue_len: usize,
    pub max_states: usize,
    pub unexplored: Unexplored,
}

impl Rules {
    /// The rules under which the macro checks the session: each link queues up to the session's `bound`.
    pub fn checked(session: &Session) -> Self {
        let leavers = session.roles().filter(|role| session.defs[role.0].may_leave).collect();
        Self {
            capacity: session.bound,
            is_exact: true,
            rendezvous: BTreeSet::new(),
            retry_capacity: None,
            leavers,
            last: Role(session.defs.len() - 1),
            max_queue_len: MAX_QUEUE_LEN,
            max_states: if session.family.is_some() { MAX_STATES_WITH_A_FAMILY } else { MAX_STATES },
            unexplored: Unexplored::AssumeProgress,
        }
    }

    /// The rules under which the session runs: each link has the session's capacity, except on a cycle with a race.
    pub fn at_run_time(session: &Session) -> Self {
        let (graph, checked) = (Graph::new(session), Self::checked(session));
        if session.bound > 0 && !graph.racing.is_empty() {
            return checked;
        }
        let between_roles = |link: &Link| link.from.max(link.to) < as_role(Token(0));
        let rendezvous = graph
            .raced_cycles()
            .into_iter()
            .filter(between_roles)
            .map(|link| checked.declared(link))
            .collect();
        Self {
            capacity: session.largest_capacity().min(RUN_TIME_CAPACITY),
            is_exact: false,
            rendezvous,
            ..checked
        }
    }

    fn declared(&self, link: Link) -> Link {
        Link { from: link.from.min(self.last), to: link.to.min(self.last) }
    }

    /// These rules, but with a queue even on the links that the runtime leaves without one.
    pub fn queueing_everywhere(self) -> Self {
        Self { rendezvous: BTreeSet::new(), ..self }
    }

    /// These rules, but a retry of `try_send` waits while the queue is full, as it does at run time.
    pub fn waiting_for_room(self, session: &Session) -> Self {
        Self { retry_capacity: Some(session.retry_capacity.max(1)), ..self }
    }

    pub fn capacity(&self, link: Link) -> usize {
        if self.rendezvous.contains(&self.declared(link)) { 0 } else { self.capacity }
    }

    pub fn may_leave(&self, role: Role) -> bool {
        self.leavers.contains(&role.min(self.last))
    }
}

pub fn races_on_a_cycle(session: &Session) -> bool {
    !Graph::new(session).raced_cycles().is_empty()
}

/// Which roles exchange messages or share a token, with two members in a family. Each link is stored in both
/// directions.
#[derive(Default)]
struct Graph {
    links: BTreeSet<Link>,
    racing: BTreeSet<Link>,
}

fn both_ways(from: Role, to: Role) -> [Link; 2] {
    [Link { from, to }, Link { from: to, to: from }]
}

/// The vertex that stands for a token. Its number is above that of every role and member.
fn as_role(token: Token) -> Role {
    Role(100 + token.0)
}

/// The roles and tokens that an arm depends on.
fn vertices(trigger: &Trigger) -> Vec<Role> {
    match *trigger {
        Trigger::Token(token, _) => vec![as_role(token)],
        Trigger::Room(to, _) => vec![to],
        _ => trigger.peers().to_vec(),
    }
}

impl Graph {
    fn new(session: &Session) -> Self {
        let mut graph = Self::default();
        let family = session.family.map(|family| family.role);
        let roles = session.roles().zip(session.types()).flat_map(|(role, code)| {
            let roles = if Some(role) == family { vec![role.member(0), role.member(1)] } else { vec![role] };
            roles.into_iter().map(move |role| (role, code))
        });
        for (role, code) in roles {
            let halts = role.0 >= session.defs.len() && session.family.is_some_and(Family::halts);
            let halt = halts.then_some(Node::Cancel(HALT, END));
            for node in Flow::sized([code], session.family, 2).reachable().into_iter().chain(halt) {
                let (peers, races) = match node {
                    Node::Send(peer, ..) | Node::Post(peer, ..) | Node::Retry(peer, ..) => {
                        (BTreeSet::from([peer]), false)
                    }
                    Node::Wait(arms) => {
                        let peers: BTreeSet<Role> = arms.iter().flat_map(|arm| vertices(&arm.0)).collect();
                        let is_plain = |arm: &(Trigger, _)| {
                            matches!(
                                arm.0,
                                Trigger::Message(..) | Trigger::Closed(_) | Trigger::Token(_, true)
                            )
                        };
                        let races = peers.len() > 1 || !arms.iter().all(is_plain);
                        (peers, races)
                    }
                    Node::Cancel(token, _) => (BTreeSet::from([as_role(token)]), false),
                    Node::Close(family, _) => (BTreeSet::from([family.member(0), family.member(1)]), true),
                    _ => continue,
                };
                let links = peers
                    .iter()
                    .filter(|&&peer| peer != role && Some(peer) != family)
                    .flat_map(|&peer| both_ways(role, peer));
                graph.links.extend(links.clone());
                graph.racing.extend(links.filter(|_| races));
            }
        }
        graph
    }

    /// The links of every cycle that includes a link of a race. It tries every path that begins with such a link.
    fn raced_cycles(&self) -> BTreeSet<Link> {
        let mut paths: Vec<Vec<Role>> = self.racing.iter().map(|link| vec![link.from, link.to]).collect();
        let mut found = BTreeSet::new();
        while let Some(path) = paths.pop() {
            for link in self.links.iter().filter(|link| Some(&link.from) == path.last()) {
                let longer = [&path[..], &[link.to]].concat();
                if !path.contains(&link.to) {
                    paths.push(longer);
                } else if link.to == path[0] && path.len() > 2 {
                    found.extend(longer.windows(2).flat_map(|pair| both_ways(pair[0], pair[1])));
                }
            }
        }
        found
    }
}
