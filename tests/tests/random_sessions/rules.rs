//! What a model takes from its session beside the code: who may leave, and what each link can queue.

use std::collections::BTreeSet;

use crate::flow::{Flow, Node, Trigger};
use crate::program::{Link, Role};
use crate::session::Session;

/// The length of queue that stands for those at run time.
const ROOM: usize = 2;

/// The posts on one link that a model follows.
const LONGEST: usize = 3;

/// The states whose steps are worked out. With a family there are several models, and each step costs more.
pub const MOST_STATES: usize = 20_000;
const MOST_WITH_A_FAMILY: usize = 2_000;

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
    /// Whether the room is all that a link has, and does not stand for a longer queue.
    pub is_exact: bool,
    /// The links that have no room, whatever the others have.
    rendezvous: BTreeSet<Link>,
    /// The queued messages at which a retry waits. With none, it is a post.
    pub retry_room: Option<usize>,
    leavers: Vec<Role>,
    /// The members of a family come after it, and have its rules.
    last: Role,
    pub longest: usize,
    pub most_states: usize,
    pub beyond: Beyond,
}

impl Rules {
    pub fn checked(session: &Session) -> Self {
        let leavers = session.roles().filter(|role| session.parts[role.0].may_leave).collect();
        Self {
            room: session.bound,
            is_exact: true,
            rendezvous: BTreeSet::new(),
            retry_room: None,
            leavers,
            last: Role(session.parts.len() - 1),
            longest: LONGEST,
            most_states: if session.family.is_some() { MOST_WITH_A_FAMILY } else { MOST_STATES },
            beyond: Beyond::Hope,
        }
    }

    pub fn at_run_time(session: &Session) -> Self {
        let (graph, checked) = (Graph::new(session), Self::checked(session));
        if session.bound > 0 && !graph.racing.is_empty() {
            return checked;
        }
        let rendezvous = graph.raced_cycles().into_iter().map(|link| checked.declared(link)).collect();
        Self { room: session.largest_capacity().min(ROOM), is_exact: false, rendezvous, ..checked }
    }

    fn declared(&self, link: Link) -> Link {
        Link { from: link.from.min(self.last), to: link.to.min(self.last) }
    }

    /// The same, but with a queue on the links that must not have one.
    pub fn queueing_everywhere(self) -> Self {
        Self { rendezvous: BTreeSet::new(), ..self }
    }

    /// The same, but a retry waits for room as it does at run time.
    pub fn waiting_for_room(self, session: &Session) -> Self {
        Self { retry_room: Some(session.retry_capacity.max(1)), ..self }
    }

    pub fn room(&self, link: Link) -> usize {
        if self.rendezvous.contains(&self.declared(link)) { 0 } else { self.room }
    }

    pub fn may_leave(&self, role: Role) -> bool {
        self.leavers.contains(&role.min(self.last))
    }
}

pub fn races_on_a_cycle(session: &Session) -> bool {
    !Graph::new(session).raced_cycles().is_empty()
}

/// Who talks to whom, with two members in a family. Each link is there both ways round.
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
        let family = session.family.map(|family| family.role);
        let roles = session.roles().zip(session.types()).flat_map(|(role, code)| {
            let roles = if Some(role) == family { vec![role.member(0), role.member(1)] } else { vec![role] };
            roles.into_iter().map(move |role| (role, code))
        });
        for (role, code) in roles {
            for node in Flow::sized([code], session.family, 2).reachable() {
                let (peers, races) = match node {
                    Node::Send(peer, ..) | Node::Post(peer, ..) | Node::Retry(peer, ..) => {
                        (BTreeSet::from([peer]), false)
                    }
                    Node::Wait(arms) => {
                        let peers: BTreeSet<Role> =
                            arms.iter().flat_map(|arm| arm.0.peers()).copied().collect();
                        let races = peers.len() > 1 || arms.iter().any(|arm| arm.0 == Trigger::Event);
                        (peers, races)
                    }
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
