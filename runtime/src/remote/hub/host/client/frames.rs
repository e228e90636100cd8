//! What a client says, none of which is taken on trust.

use bytes::Bytes;

use super::Client;
use crate::protocol::shape::RoleId;
use crate::remote::Codec;
use crate::remote::encoding::Encoding;
use crate::remote::frame::{Manner, quoted};
use crate::remote::hub::frame::{Frame, Ticket};
use crate::remote::hub::ties::{SLACK, TieId, Weight};
use crate::remote::hub::wire::Loss;
use crate::remote::limits::last_size;

/// About what a message costs the server, beside its payload.
const MESSAGE: usize = 48;

impl<P: Encoding, C: Codec> Client<P, C> {
    pub(super) fn act_on(&mut self, frame: Frame<'_>, bytes: &Bytes) -> Result<(), Loss> {
        self.follow_news();
        match frame {
            Frame::Noted(role) => {
                let tie = self.tie(role)?;
                let role = Some(self.setting.ties[tie].role).filter(|_| self.setting.told[tie]);
                if let Some(at) = self.owing.iter().position(|&owed| Some(owed) == role) {
                    self.wire.woken.extend(self.host.books.settle_receipt(self.owing.remove(at), false));
                }
                let is_told = |role: &RoleId| {
                    self.setting.ties.by_role(*role).is_some_and(|tie| self.setting.told[tie])
                };
                self.owing_since = self.owing_since.filter(|_| self.owing.iter().any(is_told));
            }
            _ if self.wire.is_finished() => {}
            Frame::Message { member, role, manner, label, payload } => {
                self.receive(member, self.tie(role)?, manner, label, payload, bytes.len())?;
            }
            Frame::Took { member, role, count } => {
                let (tie, member) = (self.tie(role)?, Self::present(&mut self.members, member)?);
                for _ in 0..count {
                    member.took(tie, &self.setting)?;
                    self.untaken -= 1;
                }
                self.wire.woken.extend(member.lanes[tie].waker.take());
            }
            Frame::Join(ticket) if ticket > self.last => {
                self.last = ticket;
                let joined = self.seat(ticket, |client| client.handle.as_ref()?.call(false).ok());
                joined.ok_or(Loss::Broke("a new member, in a family of a fixed size"))?;
            }
            Frame::End { member, wants_bye } => self.end(member, wants_bye)?,
            Frame::Leave { member, cause } => {
                Self::present(&mut self.members, member)?;
                let is_told = self.terms.shares_causes && !cause.is_empty();
                self.unseat(member, is_told.then(|| quoted(cause)).as_deref());
            }
            _ => return Err(Loss::Broke("a frame out of turn")),
        }
        self.check_what_it_holds();
        Ok(())
    }

    fn tie(&self, number: u32) -> Result<TieId, Loss> {
        self.setting.ties.by_number(number).ok_or(Loss::Broke("a role that the protocol does not have"))
    }

    fn receive(
        &mut self,
        ticket: Ticket,
        tie: TieId,
        manner: Manner,
        label: u32,
        payload: &[u8],
        on_wire: usize,
    ) -> Result<(), Loss> {
        let link =
            self.setting.ties[tie].up.ok_or(Loss::Broke("a message for a role that takes none from it"))?;
        let (translator, member) = (&self.host.translator, Self::present(&mut self.members, ticket)?);
        let tag = translator
            .tag(self.family, label)
            .map_err(|_| Loss::Broke("a label that the protocol does not have"))?;
        member.allow(link, manner, tag, &self.setting)?;
        if self.setting.told[tie] {
            return Ok(());
        }
        match translator.decode(self.family, tag, payload) {
            Ok(message) => {
                let envelope = size_of::<P>() + MESSAGE;
                let decoded = on_wire.max(last_size()) + envelope;
                // A sender holds back by the bytes that it writes, and cannot know what they decode to.
                let charged = if manner == Manner::Sent { on_wire + envelope } else { decoded };
                let weight = Weight { on_wire, decoded, charged };
                self.unread.add(weight);
                member.pass_on(tie, link, manner, message, weight);
                if member.needs_credit(tie, &self.setting.ties) {
                    member.credit(&self.setting.ties, &mut self.wire);
                }
            }
            Err(error) => self.expel(&error),
        }
        Ok(())
    }

    /// In `[..]` each call is a new member, so only a late answer here can hold back a client that calls in a loop.
    fn end(&mut self, ticket: Ticket, wants_bye: bool) -> Result<(), Loss> {
        let is_congested = self.handle.is_some()
            && (self.unread.count > P::SHAPE.capacity
                || self.unread.decoded > SLACK
                || self.overhead() + self.unread.charged > self.host.settings.max_held() / 4);
        let member = Self::present(&mut self.members, ticket)?;
        member.end(&self.setting)?;
        let is_lent_room =
            member.lanes.iter().zip(self.setting.ties.iter()).any(|(lane, tie)| lane.unread.len() > tie.each);
        member.awaits_bye = wants_bye && is_congested && is_lent_room;
        if wants_bye && !member.awaits_bye {
            self.wire.say(Frame::Bye(ticket));
        }
        self.unseat(ticket, None);
        Ok(())
    }
}
