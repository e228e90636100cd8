//! Deferring a member's last message, and sending that message later from anywhere. Nothing here waits.

use super::Session;
use crate::family::Member;
use crate::protocol::message::Protocol;
use crate::protocol::shape::LinkId;

impl<P: Protocol> Session<P> {
    /// Ends `member` for every single role, and keeps `link` open for one more message to it. Gives `false` if the
    /// member had already ended.
    pub(crate) fn defer(&self, link: LinkId, member: Member) -> bool {
        // The proxy of a remote member is told first. So it never forwards a message for a member that has ended.
        if self.remote_clients().and_then(|clients| clients.defer(link, member.index())) == Some(false) {
            return false;
        }
        let woken = self.family(P::SHAPE.link(link).to).lock().defer(member, link);
        woken.map(|woken| self.after_unlock(woken)).is_some()
    }

    /// Whether `member` is still waiting for its deferred message.
    pub(crate) fn is_awaiting(&self, link: LinkId, member: Member) -> bool {
        self.culprit().is_none() && self.family(P::SHAPE.link(link).to).lock().awaiting(member).is_some()
    }

    /// Gives `member` its deferred message or, with `None`, fails its receive. Tells whether it was still waiting.
    pub(crate) fn answer(&self, link: LinkId, member: Member, message: Option<P>) -> bool {
        if self.remote_clients().is_some_and(|clients| clients.answer(link, member.index(), message.as_ref()))
        {
            return true;
        }
        let mut table = self.family(P::SHAPE.link(link).to).lock();
        let Some(slot) = table.awaiting(member).filter(|_| self.culprit().is_none()) else {
            drop(table);
            return false;
        };
        let woken = table.answer(slot, link, message);
        drop(table);
        self.wake_member(woken);
        true
    }
}
