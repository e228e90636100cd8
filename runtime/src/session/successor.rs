//! The link from a session that has handles to the session that a supervisor has opened in its place.

use std::sync::PoisonError;

use super::Session;
use crate::base::sync::Arc;
use crate::protocol::message::Protocol;

impl<P: Protocol> Session<P> {
    /// Whether the session may have a successor. A supervisor aborts a session before it replaces it.
    #[inline(always)]
    pub(crate) fn may_be_replaced(&self) -> bool {
        !P::SHAPE.is_remote && self.culprit().is_some()
    }

    /// Calls `call` with the session to which the handles of `first` lead. No supervisor can replace it meanwhile, so
    /// `call` must not run the user's code.
    pub(crate) fn with_current<T>(first: &Arc<Self>, call: impl FnOnce(&Arc<Self>) -> T) -> T {
        call(first.successor.read().unwrap_or_else(PoisonError::into_inner).as_ref().unwrap_or(first))
    }

    /// Makes the session's handles lead to `fresh`, and gives the successor to which they led before.
    pub(crate) fn replace_successor(&self, fresh: Arc<Self>) -> Option<Arc<Self>> {
        let mut successor = self.successor.write().unwrap_or_else(PoisonError::into_inner);
        self.registration.replaced_by(&fresh.registration);
        successor.replace(fresh)
    }
}
