//! What a report learns of a family.

use super::Family;
use crate::diagnose::{MemberLink, MemberState, SessionState};
use crate::protocol::message::Protocol;

impl<P: Protocol> Family<P> {
    /// Adds the family's members and queues to what a report knows of their session.
    pub(crate) fn inspect(&self, state: &mut SessionState) {
        let mut table = self.lock();
        state.closers.extend(table.closed_by().map(|closer| (self.role, closer)));
        let members = table.recorded_members();
        for member in &members {
            let seen =
                MemberState { index: member.index(), is_deferred: table.deferral(member.slot).is_some() };
            state.members.insert((self.role, member.slot.index()), seen);
        }
        for &link in table.links() {
            let (queue, seen) = (table.queue(link), &mut state.links[link.index()]);
            queue.messages().for_each(|message| *seen.labels.entry(message.tag()).or_default() += 1);
            seen.messages = seen.labels.values().sum();
            for member in members.iter().filter(|member| queue.has_messages(member.slot)) {
                let part =
                    if queue.is_offering(member.slot) { MemberLink::Offered } else { MemberLink::Queued };
                seen.members.insert(member.index(), part);
            }
        }
    }
}
