//! What the server's roles do with a client's members.

use std::task::Waker;
use std::time::Instant;

use super::state::RemoteClient;
use crate::protocol::shape::{LinkId, Tag};
use crate::remote::codec::encoding::Encoding;
use crate::remote::codec::format::Codec;
use crate::remote::multiplex::frame::MemberId;
use crate::remote::multiplex::links::{EXTRA_BUFFER, PeerIndex};
use crate::remote::server::proxy::MemberProxy;
use crate::session::carrier::{Attempt, Retry};

impl<P: Encoding, C: Codec> RemoteClient<P, C> {
    /// The member and its tie, unless it has left.
    fn find(&mut self, id: MemberId, link: LinkId) -> Option<(&mut MemberProxy<P>, PeerIndex)> {
        Some((Self::present(&mut self.members, id).ok()?, self.view.links.by_link(link)?))
    }

    /// Sends the frame of a role's message, unless `most` are waiting. With `None`, the member has left.
    pub fn transmit(
        &mut self,
        id: MemberId,
        link: LinkId,
        tag: Tag,
        frame: &[u8],
        most: usize,
    ) -> Option<bool> {
        self.follow_status();
        let (member, peer) = (Self::present(&mut self.members, id).ok()?, self.view.links.by_link(link)?);
        if member.link_states[peer].sent.len() >= most {
            return Some(false);
        }
        member.link_states[peer].sent.push_back(tag);
        member.endpoint.iter().for_each(|endpoint| endpoint.port.mark_not_new());
        member.credit(&self.view.links, &mut self.connection);
        self.untaken += 1;
        self.connection.put(frame);
        self.connection.flush();
        self.check_what_it_holds();
        Some(true)
    }

    /// Whether a role's last send to the member is over. One message never waits for the pipe, as an answer to a call
    /// must not, but a stream of them does.
    pub fn poll_sent(&mut self, id: MemberId, link: LinkId, waker: Option<&Waker>) -> Option<Attempt> {
        let is_clogged = self.connection.unwritten() > EXTRA_BUFFER;
        self.is_clogged |= is_clogged;
        let (member, peer) = self.find(id, link)?;
        let (link_state, capacity) = (&mut member.link_states[peer], P::SHAPE.link(link).capacity as usize);
        if link_state.sent.len() <= if is_clogged { capacity.min(1) } else { capacity } {
            link_state.waited_since = None;
            return Some(Attempt::Done);
        }
        link_state.waker = waker.cloned();
        link_state.waited_since.get_or_insert_with(Instant::now);
        Some(Attempt::Blocked(Retry::WhenWoken))
    }

    pub fn expect(&mut self, id: MemberId, link: LinkId) {
        if let Some((member, peer)) =
            self.find(id, link).filter(|(member, peer)| member.link_states[*peer].unread.len() == 0)
        {
            member.link_states[peer].waited_since.get_or_insert_with(Instant::now);
        }
    }

    pub fn heard(&mut self, id: MemberId, link: LinkId) {
        let Some((member, peer)) = self.members.get_mut(&id).zip(self.view.links.by_link(link)) else {
            return;
        };
        let Some(weight) = member.heard(peer) else { return };
        self.unread.remove(weight);
        if member.needs_credit(peer, &self.view.links) {
            member.credit(&self.view.links, &mut self.connection);
            self.connection.flush();
        }
        self.forget_if_drained(id);
        self.check_what_it_holds();
    }
}
