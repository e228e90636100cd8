//! What a client says, none of which is taken on trust.

use bytes::Bytes;

use super::state::RemoteClient;
use crate::protocol::shape::RoleId;
use crate::remote::codec::encoding::Encoding;
use crate::remote::codec::format::Codec;
use crate::remote::codec::limited::last_decoded_size;
use crate::remote::mesh::frame::{SendKind, sanitize};
use crate::remote::multiplex::connection::ConnectionError;
use crate::remote::multiplex::frame::{Frame, MemberId};
use crate::remote::multiplex::links::{EXTRA_BUFFER, MessageSize, PeerIndex};

/// About what a message costs the server, beside its payload.
const MESSAGE: usize = 48;

impl<P: Encoding, C: Codec> RemoteClient<P, C> {
    pub(crate) fn act_on(&mut self, frame: Frame<'_>, bytes: &Bytes) -> Result<(), ConnectionError> {
        self.follow_status();
        match frame {
            Frame::Noted(role) => {
                let peer = self.peer(role)?;
                let role = Some(self.view.links[peer].role).filter(|_| self.view.knows_ended[peer]);
                if let Some(at) = self.owing.iter().position(|&owed| Some(owed) == role) {
                    self.connection
                        .woken
                        .extend(self.server.accounts.settle_receipt(self.owing.remove(at), false));
                }
                let is_told = |role: &RoleId| {
                    self.view.links.by_role(*role).is_some_and(|peer| self.view.knows_ended[peer])
                };
                self.owing_since = self.owing_since.filter(|_| self.owing.iter().any(is_told));
            }
            _ if self.connection.is_finished() => {}
            Frame::Message { member, role, kind, label, payload } => {
                self.receive(member, self.peer(role)?, kind, label, payload, bytes.len())?;
            }
            Frame::Took { member, role, count } => {
                let (peer, member) = (self.peer(role)?, Self::present(&mut self.members, member)?);
                for _ in 0..count {
                    member.took(peer, &self.view)?;
                    self.untaken -= 1;
                }
                self.connection.woken.extend(member.link_states[peer].waker.take());
            }
            Frame::Join(id) if id > self.last => {
                self.last = id;
                let joined = self.add_member(id, |client| client.handle.as_ref()?.call(false).ok());
                joined.ok_or(ConnectionError::Broke("a new member, in a family of a fixed size"))?;
            }
            Frame::End { member, wants_bye } => self.end(member, wants_bye)?,
            Frame::Leave { member, cause } => {
                Self::present(&mut self.members, member)?;
                let is_told = self.peer_settings.shares_causes && !cause.is_empty();
                self.remove_member(member, is_told.then(|| sanitize(cause)).as_deref());
            }
            _ => return Err(ConnectionError::Broke("a frame out of turn")),
        }
        self.check_what_it_holds();
        Ok(())
    }

    fn peer(&self, number: u32) -> Result<PeerIndex, ConnectionError> {
        self.view
            .links
            .by_number(number)
            .ok_or(ConnectionError::Broke("a role that the protocol does not have"))
    }

    fn receive(
        &mut self,
        id: MemberId,
        peer: PeerIndex,
        kind: SendKind,
        label: u32,
        payload: &[u8],
        on_wire: usize,
    ) -> Result<(), ConnectionError> {
        let link = self.view.links[peer]
            .up
            .ok_or(ConnectionError::Broke("a message for a role that takes none from it"))?;
        let (message_codec, member) = (&self.server.message_codec, Self::present(&mut self.members, id)?);
        let tag = message_codec
            .tag(self.family, label)
            .map_err(|_| ConnectionError::Broke("a label that the protocol does not have"))?;
        member.allow(link, kind, tag, &self.view)?;
        if self.view.knows_ended[peer] {
            return Ok(());
        }
        match message_codec.decode(self.family, tag, payload) {
            Ok(message) => {
                let envelope = size_of::<P>() + MESSAGE;
                let decoded = on_wire.max(last_decoded_size()) + envelope;
                // A sender holds back by the bytes that it writes, and cannot know what they decode to.
                let charged = if kind == SendKind::Send { on_wire + envelope } else { decoded };
                let weight = MessageSize { on_wire, decoded, charged };
                self.unread.add(weight);
                member.pass_on(peer, link, kind, message, weight);
                if member.needs_credit(peer, &self.view.links) {
                    member.credit(&self.view.links, &mut self.connection);
                }
            }
            Err(error) => self.expel(&error),
        }
        Ok(())
    }

    /// In `[..]` each call is a new member, so only a late answer here can hold back a client that calls in a loop.
    fn end(&mut self, id: MemberId, wants_bye: bool) -> Result<(), ConnectionError> {
        let is_congested = self.handle.is_some()
            && (self.unread.count > P::SHAPE.capacity
                || self.unread.decoded > EXTRA_BUFFER
                || self.overhead() + self.unread.charged > self.server.settings.max_held() / 4);
        let member = Self::present(&mut self.members, id)?;
        member.end(&self.view)?;
        let is_lent_room = member
            .link_states
            .iter()
            .zip(self.view.links.iter())
            .any(|(link_state, peer)| link_state.unread.len() > peer.each);
        member.awaits_bye = wants_bye && is_congested && is_lent_room;
        if wants_bye && !member.awaits_bye {
            self.connection.say(Frame::Bye(id));
        }
        self.remove_member(id, None);
        Ok(())
    }
}
