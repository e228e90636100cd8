//! A token, as ordinary code sees it.

use std::collections::BTreeMap;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use super::Tokens;
use crate::base::sync::{Arc, MutexGuard, lock};
use crate::protocol::shape::TokenId;

/// Lets code outside a session see one of its tokens. A role gets it from `stop.watch()`.
///
/// It is set when a role cancels the token, and when the session aborts. If every role ends without either, it is never
/// set, just as dropping tokio-util's `CancellationToken` cancels nothing. So cancel the token on each path after which
/// its watchers should stop. The check does not see a wait on a watch.
///
/// It holds no family open, and keeps no message alive. After a [`Supervisor`](crate::Supervisor) has reopened the
/// session, it still belongs to the old one, and so is set.
///
/// ```
/// #[isosession::protocol]
/// mod service {
///     roles! { role listener; role signal; token stop; }
///
///     async fn listener() -> isosession::Result<isosession::Watch> {
///         let watch = stop.watch();
///         stop.cancelled().await?;
///         Ok(watch)
///     }
///
///     async fn signal() -> isosession::Result<()> {
///         stop.cancel();
///         Ok(())
///     }
/// }
///
/// futures::executor::block_on(async {
///     let (watch, ()) = service::run(service::listener, service::signal).await.unwrap();
///     assert!(watch.is_cancelled());
///     watch.cancelled().await;
/// });
/// ```
#[derive(Clone)]
pub struct Watch {
    tokens: Arc<Tokens>,
    token: TokenId,
}

impl Watch {
    pub(crate) fn new(tokens: Arc<Tokens>, token: TokenId) -> Self {
        Self { tokens, token }
    }

    /// Whether the token has been cancelled, or its session has aborted.
    #[inline]
    #[must_use]
    pub fn is_cancelled(&self) -> bool {
        self.tokens.is_cancelled_or_aborted(self.token)
    }

    /// Waits until [`Self::is_cancelled`] is true. The future does not borrow the watch, so it can be spawned.
    ///
    /// # Cancel safety
    ///
    /// It may be dropped at any point, and then leaves nothing behind.
    pub fn cancelled(&self) -> impl Future<Output = ()> + Send + Sync + Unpin + use<> {
        Cancelled { watch: self.clone(), key: None }
    }

    fn watchers(&self) -> MutexGuard<'_, Watchers> {
        lock(&self.tokens.states[self.token.index()].watchers)
    }
}

impl fmt::Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shape = self.tokens.shape;
        f.debug_struct("Watch")
            .field("token", &format_args!("{}::{}", shape.name, shape.token(self.token).name))
            .field("is_cancelled", &self.is_cancelled())
            .finish()
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct WatcherKey(u64);

/// The wakers of the futures that wait on one token's watches.
#[derive(Default)]
pub(super) struct Watchers {
    wakers: BTreeMap<WatcherKey, Waker>,
    newest: WatcherKey,
}

impl Watchers {
    fn fresh_key(&mut self) -> WatcherKey {
        self.newest.0 += 1;
        self.newest
    }

    pub(super) fn take(&mut self) -> impl Iterator<Item = Waker> + use<> {
        std::mem::take(&mut self.wakers).into_values()
    }
}

struct Cancelled {
    watch: Watch,
    key: Option<WatcherKey>,
}

impl Future for Cancelled {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        let Self { watch, key } = self.get_mut();
        if watch.is_cancelled() {
            return Poll::Ready(());
        }
        let mut watchers = watch.watchers();
        // A cancel sets its bit before it takes the lock, so it is either seen here or finds the waker.
        if watch.is_cancelled() {
            return Poll::Ready(());
        }
        let key = *key.get_or_insert_with(|| watchers.fresh_key());
        if !watchers.wakers.get(&key).is_some_and(|kept| kept.will_wake(cx.waker())) {
            let _dropped_after_unlock = watchers.wakers.insert(key, cx.waker().clone());
            drop(watchers);
        }
        Poll::Pending
    }
}

impl Drop for Cancelled {
    fn drop(&mut self) {
        let _dropped_after_unlock = self.key.and_then(|key| self.watch.watchers().wakers.remove(&key));
    }
}
