//! Describes what one receive or `select!` in a role's flow graph waits for.

use super::terms::{Arm, Deed, Point, without_name};
use crate::{Label, Origin, Peer, Role, Token};

/// What one receive or `select!` waits for: messages, the ends of peers, room to send, tokens, and events. It is built
/// up, and then added to a flow graph with [`Process::wait`](crate::process::Process::wait).
#[derive(Clone, Debug, Default)]
pub struct Wait {
    pub(crate) inputs: Vec<Input>,
    /// The arms that wait for peers to end: each has its peers, sorted, and where control goes once all of them have
    /// ended.
    pub(crate) closings: Vec<(Box<[Peer]>, Exit)>,
    /// The arms for sends, for tokens and for what may never happen, in the order added.
    pub(crate) arms: Vec<(Arm, Exit)>,
    pub(crate) events: Vec<Exit>,
}

/// A receive from one peer, on its own or as an arm of a `select!`.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub peer: Peer,
    /// Where control goes in the flow graph for each label, sorted by label.
    pub cases: Vec<(Label, Point)>,
    pub otherwise: Option<Point>,
    pub origin: Origin,
}

/// Where control goes when one arm of a `select!` is taken, and the arm's source location.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Exit {
    pub next: Point,
    pub origin: Origin,
}

/// Sorts the peers and removes duplicates. A peer that means "any member, stored in the variable `w`" first becomes
/// just "any member".
pub(crate) fn sorted(peers: impl IntoIterator<Item = Peer>) -> Vec<Peer> {
    let mut peers: Vec<Peer> = peers.into_iter().map(without_name).collect();
    peers.sort();
    peers.dedup();
    peers
}

impl Wait {
    /// Adds an arm that receives from `peer`. `cases` says where control goes for each label, listed at most once, and
    /// `otherwise` where it goes for any other. If several arms receive from one peer, a label goes to the first that
    /// accepts it.
    pub fn receive(
        &mut self,
        peer: Role,
        cases: Vec<(Label, Point)>,
        otherwise: Option<Point>,
        origin: Origin,
    ) {
        self.receive_from(peer.into(), cases, otherwise, origin);
    }

    /// Adds an arm as [`receive`](Self::receive) does, but the peer may also be one member of a family, or whichever
    /// member sends first.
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

    /// Adds an arm that goes on to `next` once all of `peers` have ended and everything that they sent has been read.
    pub fn closed(&mut self, peers: Vec<Role>, next: Point, origin: Origin) {
        self.closed_of(peers.into_iter().map(Peer::from).collect(), next, origin);
    }

    /// Adds an arm that waits for peers to end, as [`closed`](Self::closed) does, but they may be members or whole
    /// families.
    pub fn closed_of(&mut self, peers: Vec<Peer>, next: Point, origin: Origin) {
        if peers.is_empty() {
            return self.event(next, origin);
        }
        self.closings.push((sorted(peers).into(), Exit { next, origin }));
    }

    /// Adds an arm that may go on to `next` at any time, because of something outside the session such as a timer.
    pub fn event(&mut self, next: Point, origin: Origin) {
        self.events.push(Exit { next, origin });
    }

    /// Adds an arm that may go on to `next` at any time, as an [`event`](Self::event) does, but that no role can count
    /// on, such as a read from an idle socket.
    pub fn may_never(&mut self, next: Point, origin: Origin) {
        self.arms.push((Arm::MayNever, Exit { next, origin }));
    }

    /// Adds an arm that goes on to `next` once `token` is cancelled.
    pub fn cancelled(&mut self, token: Token, next: Point, origin: Origin) {
        self.arms.push((Arm::Cancelled(token), Exit { next, origin }));
    }

    /// Adds an arm that goes on to `next` while `token` is not cancelled. The only other arm must be
    /// [`cancelled`](Self::cancelled) for the same token, so that the two are the branches of an `is_cancelled()`.
    pub fn not_cancelled(&mut self, token: Token, next: Point, origin: Origin) {
        self.arms.push((Arm::NotCancelled(token), Exit { next, origin }));
    }

    /// Adds an arm that waits for room, queues `label` for `peer`, and goes on to `next`. The peer must be another
    /// single role, or a member that a variable holds.
    pub fn send(&mut self, peer: Peer, label: Label, next: Point, origin: Origin) {
        self.arms.push((Arm::Send(peer, label), Exit { next, origin }));
    }

    /// The action that stands for the whole wait in errors. `None` if it waits for events alone.
    pub(crate) fn deed(&self) -> Option<Deed> {
        let receive = self.peers().first().map(|peer| Deed::Receive(peer.role));
        receive.or_else(|| self.arms.iter().map(|&(arm, _)| arm).min().map(Arm::deed))
    }

    /// The peer and label of each arm that sends.
    pub(crate) fn sends(&self) -> impl Iterator<Item = (Role, Label)> {
        self.arms.iter().filter_map(|&(arm, _)| match arm {
            Arm::Send(peer, label) => Some((peer.role, label)),
            _ => None,
        })
    }

    /// Each role or family that some arm receives from, sends to or waits to see end, sorted and without duplicates.
    pub(crate) fn roles(&self) -> Vec<Role> {
        let awaited = self.peers().into_iter().map(|peer| peer.role);
        let mut roles: Vec<Role> = awaited.chain(self.sends().map(|(peer, _)| peer)).collect();
        roles.sort();
        roles.dedup();
        roles
    }

    /// The source locations of the arms that receive, send or wait for a token.
    pub(crate) fn sites(&self) -> impl Iterator<Item = Origin> {
        let arms = self.arms.iter().filter(|(arm, _)| *arm != Arm::MayNever);
        self.inputs.iter().map(|input| input.origin).chain(arms.map(|(_, exit)| exit.origin))
    }

    /// Whether every arm is for a message or for the end of some peers.
    pub(crate) fn only_listens(&self) -> bool {
        self.arms.is_empty() && self.events.is_empty()
    }

    /// Whether some arm can be taken whatever the other roles do, so that the role is never left waiting here.
    pub(crate) fn always_ends(&self) -> bool {
        !self.events.is_empty() || self.arms.iter().any(|(arm, _)| matches!(arm, Arm::NotCancelled(_)))
    }

    /// Each peer whose message or end is waited for, sorted and without duplicates.
    pub(crate) fn peers(&self) -> Vec<Peer> {
        let watched = self.closings.iter().flat_map(|(peers, _)| peers.iter().copied());
        sorted(self.inputs.iter().map(|input| input.peer).chain(watched))
    }

    /// The peer, if this is a plain receive from one peer, with no arm of any other kind.
    pub(crate) fn plain_peer(&self) -> Option<Peer> {
        let peer = self.inputs.first()?.peer;
        let is_plain = self.closings.is_empty() && self.only_listens();
        (is_plain && self.inputs.iter().all(|input| input.peer == peer)).then_some(peer)
    }

    /// Finds the first arm that accepts `label` from `peer`. Returns that arm's own `Peer`, which may name a variable
    /// to store the sender in, and where control goes next.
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
        for (arm, _) in &mut self.arms {
            if let Arm::Send(peer, _) = arm {
                *peer = renamed_peer(*peer);
            }
        }
    }

    pub(crate) fn points_mut(&mut self) -> impl Iterator<Item = &mut Point> {
        let cases = self.inputs.iter_mut().flat_map(|Input { cases, otherwise, .. }| {
            cases.iter_mut().map(|case| &mut case.1).chain(otherwise)
        });
        let closings = self.closings.iter_mut().map(|closing| &mut closing.1);
        let exits = closings.chain(self.arms.iter_mut().map(|arm| &mut arm.1)).chain(&mut self.events);
        cases.chain(exits.map(|exit| &mut exit.next))
    }
}
