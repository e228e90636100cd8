//! The things that one place in a process waits on.

use super::Point;
use crate::{Label, Origin, Role};

/// What one place waits on: messages, the ends of peers, and events outside the session. It is built up, and then
/// attached with [`Process::wait`](super::Process::wait).
#[derive(Clone, Debug, Default)]
pub struct Wait {
    pub(super) inputs: Vec<Input>,
    /// The peers of each are sorted.
    pub(super) closings: Vec<(Box<[Role]>, Way)>,
    pub(super) events: Vec<Way>,
}

/// A sum of inputs from one peer.
#[derive(Clone, Debug)]
pub(super) struct Input {
    pub peer: Role,
    /// Sorted by label.
    pub cases: Vec<(Label, Point)>,
    pub otherwise: Option<Point>,
    pub origin: Origin,
}

/// One way out of a wait.
#[derive(Clone, Copy, Debug)]
pub(super) struct Way {
    pub next: Point,
    pub origin: Origin,
}

impl Wait {
    /// Adds a sum of inputs. Each label has one case at most, and `otherwise` takes those that have none. Of several
    /// sums for one peer, a label goes to the first that takes it.
    pub fn receive(
        &mut self,
        peer: Role,
        mut cases: Vec<(Label, Point)>,
        otherwise: Option<Point>,
        origin: Origin,
    ) {
        cases.sort_unstable();
        self.inputs.push(Input { peer, cases, otherwise, origin });
    }

    /// Adds a way on for when each of `peers` has ended, and all that it sent has been read.
    pub fn closed(&mut self, mut peers: Vec<Role>, next: Point, origin: Origin) {
        peers.sort_unstable();
        peers.dedup();
        if peers.is_empty() {
            return self.event(next, origin);
        }
        self.closings.push((peers.into(), Way { next, origin }));
    }

    /// Adds a way on that something outside the session can open at any time.
    pub fn event(&mut self, next: Point, origin: Origin) {
        self.events.push(Way { next, origin });
    }

    /// Each peer that it names, once and in order.
    pub(super) fn peers(&self) -> Vec<Role> {
        let watched = self.closings.iter().flat_map(|(peers, _)| peers.iter().copied());
        let mut peers: Vec<Role> = self.inputs.iter().map(|input| input.peer).chain(watched).collect();
        peers.sort_unstable();
        peers.dedup();
        peers
    }

    /// The peer, if it only receives from one, as the paper's inputs do.
    pub(super) fn plain_peer(&self) -> Option<Role> {
        let peer = self.inputs.first()?.peer;
        let is_plain = self.closings.is_empty() && self.events.is_empty();
        (is_plain && self.inputs.iter().all(|input| input.peer == peer)).then_some(peer)
    }

    /// Where it goes on a message.
    pub(super) fn case(&self, peer: Role, label: Label) -> Option<Way> {
        self.inputs.iter().filter(|input| input.peer == peer).find_map(|input| {
            let named = input.cases.binary_search_by_key(&label, |case| case.0).ok();
            let next = named.map(|index| input.cases[index].1).or(input.otherwise)?;
            Some(Way { next, origin: input.origin })
        })
    }

    pub(super) fn points_mut(&mut self) -> impl Iterator<Item = &mut Point> {
        let cases = self.inputs.iter_mut().flat_map(|Input { cases, otherwise, .. }| {
            cases.iter_mut().map(|case| &mut case.1).chain(otherwise)
        });
        let ways = self.closings.iter_mut().map(|closing| &mut closing.1).chain(&mut self.events);
        cases.chain(ways.map(|way| &mut way.next))
    }
}
