//! What the server's roles do with a client's members.

use std::task::Waker;
use std::time::Instant;

use super::Client;
use crate::protocol::shape::{LinkId, Tag};
use crate::remote::Codec;
use crate::remote::encoding::Encoding;
use crate::remote::hub::frame::Ticket;
use crate::remote::hub::host::stand_in::StandIn;
use crate::remote::hub::ties::{SLACK, TieId};
use crate::session::carrier::{Attempt, Retry};

impl<P: Encoding, C: Codec> Client<P, C> {
    /// The member and its tie, unless it has left.
    fn find(&mut self, ticket: Ticket, link: LinkId) -> Option<(&mut StandIn<P>, TieId)> {
        Some((Self::present(&mut self.members, ticket).ok()?, self.setting.ties.by_link(link)?))
    }

    /// Sends the frame of a role's message, unless `most` are waiting. With `None`, the member has left.
    pub fn transmit(
        &mut self,
        ticket: Ticket,
        link: LinkId,
        tag: Tag,
        frame: &[u8],
        most: usize,
    ) -> Option<bool> {
        self.follow_news();
        let (member, tie) =
            (Self::present(&mut self.members, ticket).ok()?, self.setting.ties.by_link(link)?);
        if member.lanes[tie].sent.len() >= most {
            return Some(false);
        }
        member.lanes[tie].sent.push_back(tag);
        member.endpoint.iter().for_each(|endpoint| endpoint.port.mark_not_new());
        member.credit(&self.setting.ties, &mut self.wire);
        self.untaken += 1;
        self.wire.put(frame);
        self.wire.flush();
        self.check_what_it_holds();
        Some(true)
    }

    /// Whether a role's last send to the member is over. One message never waits for the pipe, as an answer to a call
    /// must not, but a stream of them does.
    pub fn poll_sent(&mut self, ticket: Ticket, link: LinkId, waker: Option<&Waker>) -> Option<Attempt> {
        let is_clogged = self.wire.unwritten() > SLACK;
        self.is_clogged |= is_clogged;
        let (member, tie) = self.find(ticket, link)?;
        let (lane, capacity) = (&mut member.lanes[tie], P::SHAPE.link(link).capacity as usize);
        if lane.sent.len() <= if is_clogged { capacity.min(1) } else { capacity } {
            lane.waited_since = None;
            return Some(Attempt::Done);
        }
        lane.waker = waker.cloned();
        lane.waited_since.get_or_insert_with(Instant::now);
        Some(Attempt::Blocked(Retry::WhenWoken))
    }

    pub fn expect(&mut self, ticket: Ticket, link: LinkId) {
        if let Some((member, tie)) =
            self.find(ticket, link).filter(|(member, tie)| member.lanes[*tie].unread.len() == 0)
        {
            member.lanes[tie].waited_since.get_or_insert_with(Instant::now);
        }
    }

    pub fn heard(&mut self, ticket: Ticket, link: LinkId) {
        let Some((member, tie)) = self.members.get_mut(&ticket).zip(self.setting.ties.by_link(link)) else {
            return;
        };
        let Some(weight) = member.heard(tie) else { return };
        self.unread.remove(weight);
        if member.needs_credit(tie, &self.setting.ties) {
            member.credit(&self.setting.ties, &mut self.wire);
            self.wire.flush();
        }
        self.tidy(ticket);
        self.check_what_it_holds();
    }
}
