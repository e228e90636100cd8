//! How the server's roles reach the members that are in other processes.

use std::sync::Arc;
use std::task::Waker;

use super::client::{Client, Host};
use crate::error::Error;
use crate::protocol::shape::{LinkId, RoleId};
use crate::remote::encoding::Encoding;
use crate::remote::frame::Manner;
use crate::remote::hub::frame::{Frame, Ticket, longest};
use crate::remote::hub::wire::Tended;
use crate::remote::{Codec, lock};
use crate::session::carrier::{Attempt, Disconnect};
use crate::session::remote_members::RemoteClients;

type Found<P, C> = (Arc<Tended<Client<P, C>>>, Ticket);

impl<P: Encoding, C: Codec> Host<P, C> {
    fn find(&self, family: RoleId, member: usize) -> Option<Found<P, C>> {
        let register = lock(&self.register);
        let address = register.get(&(family, member))?;
        Some((address.client.upgrade()?, address.ticket))
    }

    /// As [`Client::transmit`]. A message that cannot be sent costs the client its connection: one that could abort the
    /// session instead would only have to ask for something large.
    fn transmit(
        &self,
        (client, ticket): &Found<P, C>,
        link: LinkId,
        manner: Manner,
        message: &P,
        most: usize,
    ) -> Option<bool> {
        let (from, mut frame) = (P::SHAPE.link(link).from, Vec::with_capacity(64));
        let (role, label) = (self.translator.canon.number(from), self.translator.label(message));
        Frame::Message { member: *ticket, role, manner, label, payload: &[] }.encode(&mut frame);
        let encoded = self.translator.encode(from, message, &mut frame);
        client.act(|client| {
            let limit = client.max_frame();
            match encoded {
                Ok(()) if frame.len() <= longest(limit) => {
                    return client.transmit(*ticket, link, message.tag(), &frame, most);
                }
                Ok(()) => client.expel(&Error::FrameTooLarge { from: P::SHAPE.role_name(from), limit }),
                Err(error) => client.expel(&error),
            }
            None
        })
    }

    fn is_aborted(&self) -> bool {
        self.books.news.borrow().is_aborted
    }
}

impl<P: Encoding, C: Codec> RemoteClients<P> for Host<P, C> {
    fn send(
        &self,
        link: LinkId,
        member: usize,
        message: &mut Option<P>,
        waker: Option<&Waker>,
    ) -> Option<Attempt> {
        let sent = self.find(P::SHAPE.link(link).to, member).and_then(|found| {
            if let Some(unsent) = message {
                self.transmit(&found, link, Manner::Sent, unsent, usize::MAX)?;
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
        self.transmit(&found, link, Manner::Posted, message, most.map_or(usize::MAX, |most| most as usize))
    }

    fn will_wait_for(&self, link: LinkId, member: usize) {
        if let Some((client, ticket)) = self.find(P::SHAPE.link(link).from, member) {
            client.act(|client| client.expect(ticket, link));
        }
    }

    fn received_from(&self, link: LinkId, member: usize) {
        if let Some((client, ticket)) = self.find(P::SHAPE.link(link).from, member) {
            client.act(|client| client.heard(ticket, link));
        }
    }

    fn role_ended(&self, role: RoleId) {
        self.books.news.send_modify(|news| news.running.retain(|&running| running != role));
    }

    fn aborted(&self) {
        self.books.news.send_modify(|news| news.is_aborted = true);
    }

    fn confirm(&self, role: RoleId, waker: Option<&Waker>) -> Attempt {
        self.books.confirm(role, waker)
    }
}
