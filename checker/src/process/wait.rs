//! The things that one place in a process waits on.

use super::terms::{Point, without_name};
use crate::{Label, Origin, Peer, Role};

/// What one place waits on: messages, the ends of peers, and events outside the session. It is built up, and then
/// attached with [`Process::wait`](crate::process::Process::wait).
#[derive(Clone, Debug, Default)]
pub struct Wait {
    pub(crate) inputs: Vec<Input>,
    /// Each set of peers whose end the wait can see, sorted, with where control goes once all of them have ended.
    pub(crate) closings: Vec<(Box<[Peer]>, Exit)>,
    pub(crate) events: Vec<Exit>,
}

/// The part of a wait that receives from one peer.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub peer: Peer,
    /// The point after each label, sorted by label.
    pub cases: Vec<(Label, Point)>,
    pub otherwise: Option<Point>,
    pub origin: Origin,
}

/// Where control goes when a wait ends in one particular way, and where that way is written.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exit {
    pub next: Point,
    pub origin: Origin,
}

/// The peers sorted, without duplicates, and [`without_name`].
pub(crate) fn sorted(peers: impl IntoIterator<Item = Peer>) -> Vec<Peer> {
    let mut peers: Vec<Peer> = peers.into_iter().map(without_name).collect();
    peers.sort();
    peers.dedup();
    peers
}

impl Wait {
    /// Adds a receive from `peer`. `cases` gives the point after each label, at most once for a label, and `otherwise`
    /// the point after any other. If several receives name one peer, a label goes to the first that accepts it.
    pub fn receive(
        &mut self,
        peer: Role,
        cases: Vec<(Label, Point)>,
        otherwise: Option<Point>,
        origin: Origin,
    ) {
        self.receive_from(peer.into(), cases, otherwise, origin);
    }

    /// Like [`receive`](Self::receive), from a peer that may be one member of a family, or whichever is first.
    pub fn receive_from(
        &mut self,
        peer: Peer,
        mut cases: Vec<(Label, Point)>,
        otherwise: Option<Point>,
        origin: Origin,
    ) {
        cases.sort();
        self.inputs.push(Input { peer, cases, otherwise, origin });
    }

    /// Lets the wait go on to `next` once all of `peers` have ended and everything that they sent has been read.
    pub fn closed(&mut self, peers: Vec<Role>, next: Point, origin: Origin) {
        self.closed_of(peers.into_iter().map(Peer::from).collect(), next, origin);
    }

    /// Like [`closed`](Self::closed), for peers that may be members or whole families.
    pub fn closed_of(&mut self, peers: Vec<Peer>, next: Point, origin: Origin) {
        if peers.is_empty() {
            return self.event(next, origin);
        }
        self.closings.push((sorted(peers).into(), Exit { next, origin }));
    }

    /// Lets the wait go on to `next` at any time, because of something outside the session such as a timer.
    pub fn event(&mut self, next: Point, origin: Origin) {
        self.events.push(Exit { next, origin });
    }

    /// Each peer that the wait names, sorted and without duplicates.
    pub(crate) fn peers(&self) -> Vec<Peer> {
        let watched = self.closings.iter().flat_map(|(peers, _)| peers.iter().copied());
        sorted(self.inputs.iter().map(|input| input.peer).chain(watched))
    }

    /// The peer, if the wait is a plain receive from that one peer, like an input in the paper.
    pub(crate) fn plain_peer(&self) -> Option<Peer> {
        let peer = self.inputs.first()?.peer;
        let is_plain = self.closings.is_empty() && self.events.is_empty();
        (is_plain && self.inputs.iter().all(|input| input.peer == peer)).then_some(peer)
    }

    /// Where the wait goes on `label` from `peer`, and the peer with the name that this case gives it.
    pub(crate) fn case(&self, peer: Peer, label: Label) -> Option<(Peer, Exit)> {
        let peer = without_name(peer);
        self.inputs.iter().filter(|input| without_name(input.peer) == peer).find_map(|input| {
            let named = input.cases.binary_search_by_key(&label, |case| case.0).ok();
            let next = named.map(|index| input.cases[index].1).or(input.otherwise)?;
            Some((input.peer, Exit { next, origin: input.origin }))
        })
    }

    pub(crate) fn rename(&mut self, renamed_peer: impl Fn(Peer) -> Peer) {
        self.inputs.iter_mut().for_each(|input| input.peer = renamed_peer(input.peer));
        for (peers, _) in &mut self.closings {
            *peers = sorted(peers.iter().copied().map(&renamed_peer)).into();
        }
    }

    pub(crate) fn points_mut(&mut self) -> impl Iterator<Item = &mut Point> {
        let cases = self.inputs.iter_mut().flat_map(|Input { cases, otherwise, .. }| {
            cases.iter_mut().map(|case| &mut case.1).chain(otherwise)
        });
        let exits = self.closings.iter_mut().map(|closing| &mut closing.1).chain(&mut self.events);
        cases.chain(exits.map(|exit| &mut exit.next))
    }
}
