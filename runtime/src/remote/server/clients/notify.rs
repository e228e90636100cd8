//! Telling a client that its family has been closed, that a single role has ended, or that the session has aborted.

use std::time::Instant;

use super::state::RemoteClient;
use crate::protocol::shape::RoleId;
use crate::remote::codec::encoding::RemoteProtocol;
use crate::remote::codec::format::Codec;
use crate::remote::codec::numbering::server_role;
use crate::remote::multiplex::frame::Frame;
use crate::remote::multiplex::handler::send_finished;
use crate::remote::multiplex::links::PeerIndex;
use crate::session::carrier::Disconnect;

impl<P: RemoteProtocol, C: Codec> RemoteClient<P, C> {
    /// Queues the frames that tell the client of any change in the session's status since the last call.
    pub(super) fn notify_status(&mut self) {
        if !self.status.has_changed().unwrap_or(false) {
            return;
        }
        let running = self.status.borrow_and_update().running.clone();
        self.notify_if_closed();
        for peer in self.view.links.peers() {
            let role = self.view.links[peer].role;
            if !self.view.knows_ended[peer] && !running.contains(&role) && self.has_ended_cleanly(role) {
                self.notify_ended(peer);
            }
        }
        match self.session.culprit() {
            Some(culprit) => self.notify_abort(culprit),
            None if running.is_empty() && self.replies_owed == 0 => send_finished(&mut self.connection),
            None => self.connection.wake_driver(),
        }
    }

    /// Tells the client, once, if a role has closed its family.
    pub(super) fn notify_if_closed(&mut self) {
        if P::CLOSES
            && !self.knows_closed
            && let Some(closer) = self.session.closer_of(self.family)
        {
            self.knows_closed = true;
            let role = self.server.numbers.number(closer);
            self.connection.send(Frame::Closed { last_joined: self.last_member, role });
            self.connection.wake_driver();
        }
    }

    /// Whether `role`, which is no longer running, has ended or left without aborting the session.
    ///
    /// If `role` stopped at a point from which it can only fail, the abort is normally put off until a peer needs that
    /// role. The server cannot tell whether a remote member will need it, so this call aborts the session at once.
    fn has_ended_cleanly(&self, role: RoleId) -> bool {
        self.session.abort_if_failing(role, Disconnect::Ended) == Disconnect::Ended
            && self.session.culprit().is_none_or(|culprit| culprit != role && !self.session.has_failed(role))
    }

    /// Queues credit for every message that the roles have taken from this client's members. The credit must precede an
    /// `Ended` or `Abort` frame, on which the client fails each member whose first message seems not to have been
    /// taken.
    fn send_all_credit(&mut self) {
        self.members
            .values_mut()
            .for_each(|member| member.send_credit(&self.view.links, &mut self.connection));
    }

    fn notify_ended(&mut self, peer: PeerIndex) {
        self.view.knows_ended[peer] = true;
        self.send_all_credit();
        self.connection.send(Frame::Ended(self.view.links[peer].number));
        self.ack_owed_since.get_or_insert_with(Instant::now);
        self.discard_unread(peer);
    }

    fn notify_abort(&mut self, culprit: RoleId) {
        let reason = self.session.cause(culprit).reason().filter(|_| self.negotiated.shares_causes);
        let cause = reason.map(|reason| reason.to_string()).unwrap_or_default();
        let culprit = if self.status.borrow().has_transport_failed { server_role(P::SHAPE) } else { culprit };
        self.send_all_credit();
        self.connection.send(Frame::Abort { culprit: self.server.numbers.number(culprit), cause: &cause });
        send_finished(&mut self.connection);
        self.handle = None;
        self.remove_all_members(None);
        self.discard_all_unread();
    }
}
