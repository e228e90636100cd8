//! Peers that may leave. What would make another abort the session only makes one of these leave.
//!
//! A role that sees one leave tells everyone, ahead of whatever it sends next. So no message that follows from a leaving
//! arrives before the news of it, and a peer that has lost only one connection leaves for all.

use super::engine::Engine;
use super::frame::Frame;
use super::peer::PeerState;
use crate::error::Error;
use crate::protocol::shape::RoleId;
use crate::remote::connection::handshake::PeerSettings;
use crate::trace;

impl Engine {
    /// Aborts the session, unless `culprit` is a peer that may leave.
    pub fn blame(&mut self, culprit: RoleId, error: Error) {
        match self.roles.binary_search(&culprit) {
            Ok(index) if self.shape.may_leave(culprit) => self.dismiss(index, &error),
            _ => self.fail(culprit, error),
        }
    }

    /// [`Self::blame`] for a message that cannot be received. Those behind it would follow a gap, so they go with it.
    pub fn reject(&mut self, sender: RoleId, error: Error) {
        if let Some(peer) = self.peer(sender).filter(|peer| peer.rules.may_leave) {
            peer.disbelieve();
        }
        self.blame(sender, error);
    }

    /// Counts a peer as having left. Its pipe is still read, up to its last word.
    fn dismiss(&mut self, index: usize, why: &Error) {
        let role = self.roles[index];
        if !self.context.departures.note(self.context.peers[index]) {
            return;
        }
        if self.is_active() {
            trace::leave(self.shape, &self.context.session, self.own, role, why);
        }
        self.tell(index, index);
        (0..self.peers.len()).filter(|&other| other != index).for_each(|other| self.tell(other, index));
    }

    /// Tells one peer that another has left, or that it has itself.
    fn tell(&mut self, hearer: usize, leaver: usize) {
        let news = Frame::Left(self.number(self.roles[leaver]));
        match &mut self.peers[hearer] {
            Some(peer) if hearer == leaver => {
                peer.is_dismissed = true;
                peer.say_last(news);
            }
            Some(peer) => peer.say(&news.to_vec()),
            None => {}
        }
    }

    /// Tells a peer that has just joined who has left.
    pub(crate) fn catch_up(&mut self, hearer: usize) {
        for leaver in 0..self.peers.len() {
            if self.context.departures.has_left(self.context.peers[leaver]) {
                self.tell(hearer, leaver);
            }
        }
    }

    /// Stops waiting for a peer that has left, if it has not joined.
    pub(crate) fn do_without(&mut self, index: usize) {
        if self.peers[index].is_none() {
            self.add_peer(
                index,
                None,
                PeerSettings {
                    max_frame: self.max_frame,
                    timeout: self.context.timeout,
                    shares_causes: false,
                },
            );
            self.tell(index, index);
        }
    }

    /// A role that may leave is believed only until it has, and about one that it talks to. It could otherwise turn
    /// out any other.
    fn is_witness(&self, reporter: RoleId, leaver: RoleId) -> bool {
        let talks = self.link(reporter, leaver).or(self.link(leaver, reporter)).is_some();
        !self.shape.may_leave(reporter)
            || talks && !self.context.departures.has_left(self.shape.role_name(reporter))
    }

    /// The peer at `index` says that the role with this wire number has left.
    pub(crate) fn hear_left(&mut self, index: usize, number: u32) {
        let reporter = self.roles[index];
        let leaver = self.numbered.get(number as usize).copied();
        let leaver = leaver.filter(|&role| self.shape.may_leave(role) && role != reporter);
        if let Some(peer) = &mut self.peers[index] {
            match leaver {
                None => peer.state = PeerState::Lost,
                Some(role) if role == self.own => peer.state = PeerState::Parted,
                Some(_) => {}
            }
        }
        match leaver {
            None => {
                let (from, detail) =
                    (self.context.peers[index], "word that a role has left, where none can have");
                self.blame(reporter, Error::BadFrame { from, detail });
            }
            Some(role) if self.is_witness(reporter, role) => self.blame(role, self.gone(role)),
            Some(role) if role == self.own => self.blame(reporter, self.gone(reporter)),
            Some(_) => {}
        }
    }
}
