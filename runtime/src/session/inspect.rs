//! Lists a session for reports, and tells a report what is queued in it.

use super::Session;
use crate::base::sync::Arc;
use crate::diagnose::{Inspect, LinkState, SessionState};
use crate::protocol::message::Protocol;

impl<P: Protocol> Session<P> {
    /// Moves the session to where its roles will share it, and lists it for reports.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(crate) fn share(self) -> Arc<Self> {
        let session = Arc::new(self);
        // SAFETY: nothing moves a session out of its `Arc`, and its registration is the first field to be dropped.
        unsafe { session.registration.list(P::SHAPE, &*session) };
        session
    }
}

impl<P: Protocol> Inspect for Session<P> {
    fn inspect(&self) -> SessionState {
        let queued =
            |link| LinkState { messages: self.queues.of(link).approximate_len(), ..LinkState::default() };
        let mut state = SessionState {
            links: P::SHAPE.link_ids().map(queued).collect(),
            has_left: P::SHAPE.role_ids().map(|role| self.has_left(role)).collect(),
            is_cancelled: P::SHAPE.token_ids().map(|token| self.tokens().is_cancelled(token)).collect(),
            has_network: self.network.is_some(),
            ..SessionState::default()
        };
        self.families().for_each(|family| family.inspect(&mut state));
        state.culprit = self.culprit();
        state
    }
}
