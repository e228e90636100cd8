//! Telling a client that a role has ended, or that the session has aborted.

use std::time::Instant;

use super::state::RemoteClient;
use crate::protocol::shape::RoleId;
use crate::remote::codec::encoding::Encoding;
use crate::remote::codec::format::Codec;
use crate::remote::multiplex::frame::Frame;
use crate::remote::multiplex::links::PeerIndex;
use crate::remote::multiplex::task::server_role;
use crate::remote::server::accounts::ServerStatus;
use crate::session::carrier::Disconnect;

impl<P: Encoding, C: Codec> RemoteClient<P, C> {
    pub(crate) fn follow_status(&mut self) {
        if !self.status.has_changed().unwrap_or(false) {
            return;
        }
        let ServerStatus { running, .. } = self.status.borrow_and_update().clone();
        for peer in 0..self.view.links.len() {
            let role = self.view.links[peer].role;
            // A member in another process cannot be asked whether it needs a role that can only fail.
            if !self.view.knows_ended[peer]
                && !running.contains(&role)
                && self.session.abort_if_failing(role, Disconnect::Ended) == Disconnect::Ended
                && self
                    .session
                    .culprit()
                    .is_none_or(|culprit| culprit != role && !self.session.has_failed(role))
            {
                self.tell_end(peer);
            }
        }
        match self.session.culprit() {
            Some(culprit) => self.tell_abort(culprit),
            None if running.is_empty() => self.connection.finish(),
            None => self.connection.wake_task(),
        }
    }

    /// Tells it that a role has ended. The credits go first, since a member whose first message is unread is refused.
    fn tell_end(&mut self, peer: PeerIndex) {
        self.view.knows_ended[peer] = true;
        self.members.values_mut().for_each(|member| member.credit(&self.view.links, &mut self.connection));
        self.connection.say(Frame::Ended(self.view.links[peer].number));
        self.owing_since.get_or_insert_with(Instant::now);
        self.drop_unread(peer);
    }

    fn tell_abort(&mut self, culprit: RoleId) {
        let cause = self.session.cause(culprit).reason().filter(|_| self.peer_settings.shares_causes);
        let cause = cause.map(|it| it.to_string()).unwrap_or_default();
        let culprit = if self.status.borrow().is_cut_off { server_role(P::SHAPE) } else { culprit };
        let culprit = self.server.message_codec.canonical.number(culprit);
        self.members.values_mut().for_each(|member| member.credit(&self.view.links, &mut self.connection));
        self.connection.say(Frame::Abort { culprit, cause: &cause });
        self.connection.finish();
        self.handle = None;
        self.tickets().into_iter().for_each(|id| self.remove_member(id, None));
        (0..self.view.links.len()).for_each(|peer| self.drop_unread(peer));
    }

    pub(crate) fn drop_unread(&mut self, peer: PeerIndex) {
        for member in self.members.values_mut() {
            member.link_states[peer].waited_since = None;
            while let Some(weight) = member.link_states[peer].unread.pop() {
                self.unread.remove(weight);
            }
        }
        self.tickets().into_iter().for_each(|id| self.forget_if_drained(id));
    }
}
