//! How the server's roles reach the members that are in other processes.

use std::sync::Arc;
use std::task::Waker;

use super::state::{RemoteClient, ServerShared};
use crate::error::Error;
use crate::protocol::shape::{LinkId, RoleId};
use crate::remote::codec::encoding::Encoding;
use crate::remote::codec::format::Codec;
use crate::remote::lock::lock;
use crate::remote::mesh::frame::SendKind;
use crate::remote::multiplex::connection::TaskDriver;
use crate::remote::multiplex::frame::{Frame, MemberId, longest};
use crate::session::carrier::{Attempt, Disconnect};
use crate::session::remote_members::RemoteClients;

type Found<P, C> = (Arc<TaskDriver<RemoteClient<P, C>>>, MemberId);

impl<P: Encoding, C: Codec> ServerShared<P, C> {
    fn find(&self, family: RoleId, member: usize) -> Option<Found<P, C>> {
        let addresses = lock(&self.addresses);
        let address = addresses.get(&(family, member))?;
        Some((address.client.upgrade()?, address.id))
    }

    /// As [`RemoteClient::transmit`]. A message that cannot be sent costs the client its connection: one that could abort the
    /// session instead would only have to ask for something large.
    fn transmit(
        &self,
        (client, id): &Found<P, C>,
        link: LinkId,
        kind: SendKind,
        message: &P,
        most: usize,
    ) -> Option<bool> {
        let (from, mut frame) = (P::SHAPE.link(link).from, Vec::with_capacity(64));
        let (role, label) = (self.message_codec.canonical.number(from), self.message_codec.label(message));
        Frame::Message { member: *id, role, kind, label, payload: &[] }.encode(&mut frame);
        let encoded = self.message_codec.encode(from, message, &mut frame);
        client.act(|client| {
            let limit = client.max_frame();
            match encoded {
                Ok(()) if frame.len() <= longest(limit) => {
                    return client.transmit(*id, link, message.tag(), &frame, most);
                }
                Ok(()) => client.expel(&Error::FrameTooLarge { from: P::SHAPE.role_name(from), limit }),
                Err(error) => client.expel(&error),
            }
            None
        })
    }

    fn is_aborted(&self) -> bool {
        self.accounts.status.borrow().is_aborted
    }
}

impl<P: Encoding, C: Codec> RemoteClients<P> for ServerShared<P, C> {
    fn send(
        &self,
        link: LinkId,
        member: usize,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Option<Attempt> {
        let sent = self.find(P::SHAPE.link(link).to, member).and_then(|found| {
            if let Some(unsent) = message {
                self.transmit(&found, link, SendKind::Send, unsent, usize::MAX)?;
                *message = None;
            }
            found.0.act(|client| client.poll_sent(found.1, link, waker))
        });
        // The family never had the message, and would take it for delivered.
        sent.or_else(|| {
            (message.is_none() && self.is_aborted()).then_some(Attempt::Disconnected(Disconnect::Aborted))
        })
    }

    fn post(&self, link: LinkId, member: usize, message: &P, most: Option<u32>) -> Option<bool> {
        let found = self.find(P::SHAPE.link(link).to, member)?;
        self.transmit(&found, link, SendKind::Post, message, most.map_or(usize::MAX, |most| most as usize))
    }

    fn will_wait_for(&self, link: LinkId, member: usize) {
        if let Some((client, id)) = self.find(P::SHAPE.link(link).from, member) {
            client.act(|client| client.expect(id, link));
        }
    }

    fn received_from(&self, link: LinkId, member: usize) {
        if let Some((client, id)) = self.find(P::SHAPE.link(link).from, member) {
            client.act(|client| client.heard(id, link));
        }
    }

    fn role_ended(&self, role: RoleId) {
        self.accounts.status.send_modify(|status| status.running.retain(|&running| running != role));
    }

    fn aborted(&self) {
        self.accounts.status.send_modify(|status| status.is_aborted = true);
    }

    fn confirm(&self, role: RoleId, waker: Option<&Waker>) -> Attempt {
        self.accounts.confirm(role, waker)
    }
}
