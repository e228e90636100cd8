//! What a model takes from its session beside the code: who may leave, and what each link can queue.

use std::collections::BTreeSet;

use crate::flow::{Flow, Node, Trigger};
use crate::program::{Link, Role, Session};

/// The length of queue that stands for those at run time.
const ROOM: usize = 2;

/// The posts on one link that a model follows.
const LONGEST: usize = 3;

/// What is assumed of the states that a model leaves out.
#[derive(Clone, Copy, PartialEq)]
pub enum Beyond {
    /// They serve everyone, so each fault that the model has is real.
    Hope,
    /// They serve nobody, so the model has each fault that is real.
    Nothing,
}

#[derive(Clone)]
pub struct Rules {
    room: usize,
    /// The links that have no room, whatever the others have.
    rendezvous: BTreeSet<Link>,
    leavers: Vec<Role>,
    pub longest: usize,
    pub beyond: Beyond,
}

impl Rules {
    pub fn checked(session: &Session) -> Self {
        let leavers = session.roles().filter(|role| session.parts[role.0].may_leave).collect();
        Self {
            room: session.bound,
            rendezvous: BTreeSet::new(),
            leavers,
            longest: LONGEST,
            beyond: Beyond::Hope,
        }
    }

    pub fn at_run_time(session: &Session) -> Self {
        let (graph, checked) = (Graph::new(session), Self::checked(session));
        if session.bound > 0 && !graph.racing.is_empty() {
            return checked;
        }
        Self { room: session.largest_capacity().min(ROOM), rendezvous: graph.raced_cycles(), ..checked }
    }

    /// The same, but with a queue on the links that must not have one.
    pub fn queueing_everywhere(self) -> Self {
        Self { rendezvous: BTreeSet::new(), ..self }
    }

    pub fn room(&self, link: Link) -> usize {
        if self.rendezvous.contains(&link) { 0 } else { self.room }
    }

    pub fn may_leave(&self, role: Role) -> bool {
        self.leavers.contains(&role)
    }
}

pub fn races_on_a_cycle(session: &Session) -> bool {
    !Graph::new(session).raced_cycles().is_empty()
}

/// Who talks to whom. Each link is there both ways round.
#[derive(Default)]
struct Graph {
    links: BTreeSet<Link>,
    racing: BTreeSet<Link>,
}

fn both_ways(from: Role, to: Role) -> [Link; 2] {
    [Link { from, to }, Link { from: to, to: from }]
}

impl Graph {
    fn new(session: &Session) -> Self {
        let mut graph = Self::default();
        for (role, code) in session.roles().zip(session.types()) {
            for node in Flow::new([code]).nodes {
                let (peers, races) = match node {
                    Node::Send(peer, ..) | Node::Post(peer, ..) => (BTreeSet::from([peer]), false),
                    Node::Wait(arms) => {
                        let peers: BTreeSet<Role> =
                            arms.iter().flat_map(|arm| arm.0.peers()).copied().collect();
                        let races = peers.len() > 1 || arms.iter().any(|arm| arm.0 == Trigger::Event);
                        (peers, races)
                    }
                    _ => continue,
                };
                let links =
                    peers.iter().filter(|&&peer| peer != role).flat_map(|&peer| both_ways(role, peer));
                graph.links.extend(links.clone());
                graph.racing.extend(links.filter(|_| races));
            }
        }
        graph
    }

    /// The links of each cycle that holds a racing one, by trying every path that begins with it.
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
