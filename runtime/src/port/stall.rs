//! Detects a blocking wait that can never end, because every peer needs the very thread that is blocked.

use crate::base::blocking;
use crate::port::Port;
use crate::protocol::message::Protocol;
use crate::protocol::shape::RoleId;
use crate::session::Session;

impl<P: Protocol> Port<P> {
    /// Whether a blocking role must give up its wait, because every peer needs the blocked thread in order to run. If
    /// so, stores that as the reason for the role's error.
    #[inline(always)]
    pub(crate) fn is_stalled(&self) -> bool {
        let is_stalled = blocking::take_grace_expired() && blocks_every_peer(self.session(), self.role());
        if is_stalled {
            self.note_stall();
        }
        is_stalled
    }
}

#[cold]
fn blocks_every_peer<P: Protocol>(session: &Session<P>, own: RoleId) -> bool {
    let mut peers = P::SHAPE.role_ids().filter(|&role| role != own && !session.has_left(role)).peekable();
    // A peer that has not started has no known thread. It is presumed to need the current thread if a task was spawned
    // on this thread's tokio runtime after the session opened.
    let is_blocked = |role| {
        let is_unstarted =
            || !has_passed_a_message(session, role) && session.tasks_at_open.holds_up_a_later_task();
        // A family never counts as blocked, since its members may be on any thread.
        !Session::<P>::is_family(role) && session.body_thread(role).is_here().unwrap_or_else(is_unstarted)
    };
    session.network.is_none() && peers.peek().is_some() && peers.all(is_blocked)
}

fn has_passed_a_message<P: Protocol>(session: &Session<P>, role: RoleId) -> bool {
    P::SHAPE.roles[role.index()].links.iter().any(|&link| {
        let queue = session.queues.of(link);
        if P::SHAPE.link(link).from == role { &queue.pushed } else { &queue.popped }.has_moved()
    })
}
