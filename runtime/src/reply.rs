//! [`Reply`], the value through which a deferred message is sent.

use std::fmt;

use crate::base::sync::Arc;
use crate::diagnose::Activity;
use crate::endpoint::Endpoint;
use crate::family::Member;
use crate::operation::site::Site;
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, LinkId};
use crate::session::Session;
use crate::trace;

/// The answer that a caller is waiting for, to be sent later and from anywhere. `w.defer(Label)` gives one.
///
/// `T` is the label's payload: its one value, a tuple of several, or `()`. A `Reply` may be stored, moved to another
/// task or thread, and used after its role has ended. If it is dropped, the caller's receive fails with
/// [`Error::PeerGone`](crate::Error::PeerGone).
///
/// ```
/// #[isosession::protocol]
/// mod gate {
///     roles! { role keeper; role client[..]; message Open(u32); message Code(u32); }
///
///     async fn keeper() -> isosession::Result<()> {
///         let mut waiting = Vec::new();
///         while let Some(request) = client.next().await? {
///             match request {
///                 (from, Wait) => waiting.push(from.defer(Code)),
///                 (_, Open(code)) => waiting.drain(..).for_each(|reply| _ = reply.send(code)),
///             }
///         }
///         Ok(())
///     }
///
///     impl client::Handle {
///         pub async fn open(&self, code: u32) -> isosession::Result<()> {
///             keeper.send(Open(code)).await
///         }
///
///         pub async fn wait(&self) -> isosession::Result<u32> {
///             keeper.send(Wait).await?;
///             let Code(code) = keeper.recv().await?;
///             Ok(code)
///         }
///     }
/// }
///
/// let calls = async |gate: gate::client::Handle| futures::try_join!(gate.wait(), gate.open(7));
/// assert_eq!(futures::executor::block_on(gate::run(gate::keeper, calls)), Ok(((), (7, ()))));
/// ```
#[must_use = "dropping a `Reply` fails the call that waits for it"]
pub struct Reply<T> {
    /// `None` once the reply has been sent, or if the member had already ended when it was deferred.
    caller: Option<Box<dyn Caller<T>>>,
}

impl<T> Reply<T> {
    /// Defers the last message of `member`, which `wrap` will make from its payload.
    pub(crate) fn new<P: Protocol + Send>(
        endpoint: &Endpoint<P>,
        site: Site,
        member: Member,
        wrap: fn(T) -> P,
    ) -> Self
    where
        T: 'static,
    {
        let link = site.link();
        if !(endpoint.port.is_open() && endpoint.port.session().defer(link, member)) {
            return Self { caller: None };
        }
        let session = endpoint.port.share_session();
        let family = P::SHAPE.link(link).to;
        let _activity = Activity::of_reply(&session.registration, family, member.index(), site.place());
        Self { caller: Some(Box::new(DeferredMember { _activity, session, link, member, wrap })) }
    }

    /// Sends the answer, and never waits. Gives `false`, and drops `value`, if the caller [is gone](Self::is_gone).
    ///
    /// `true` means that the answer is on its way. The caller may still be cancelled before it reads it.
    pub fn send(mut self, value: T) -> bool {
        self.caller.take().is_some_and(|caller| caller.answer(Some(value)))
    }

    /// Whether nobody waits for the answer any more: the call was cancelled or has timed out, its client has
    /// disconnected, or the session has aborted. Once true, it stays true.
    #[must_use]
    pub fn is_gone(&self) -> bool {
        !self.caller.as_ref().is_some_and(|caller| caller.is_waiting())
    }
}

impl<T> Drop for Reply<T> {
    fn drop(&mut self) {
        if let Some(caller) = self.caller.take() {
            caller.answer(None);
        }
    }
}

impl<T> fmt::Debug for Reply<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.caller {
            Some(caller) if caller.is_waiting() => write!(f, "Reply(to {caller})"),
            _ => f.write_str("Reply(gone)"),
        }
    }
}

/// A deferred member, without the type of its session's messages.
trait Caller<T>: fmt::Display + Send + Sync {
    /// Sends the payload or, with `None`, fails the member's receive. Tells whether the member was still waiting.
    fn answer(&self, payload: Option<T>) -> bool;

    fn is_waiting(&self) -> bool;
}

struct DeferredMember<P: Protocol, T> {
    /// The entry by which a report lists the reply.
    _activity: Activity,
    session: Arc<Session<P>>,
    link: LinkId,
    member: Member,
    wrap: fn(T) -> P,
}

impl<P: Protocol + Send, T> Caller<T> for DeferredMember<P, T> {
    fn answer(&self, payload: Option<T>) -> bool {
        let message = payload.map(self.wrap);
        if let Some(message) = &message {
            trace::message(P::SHAPE, &self.session.id, Direction::Send, self.link, message.tag());
        }
        self.session.answer(self.link, self.member, message)
    }

    fn is_waiting(&self) -> bool {
        self.session.is_awaiting(self.link, self.member)
    }
}

impl<P: Protocol, T> fmt::Display for DeferredMember<P, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let family = P::SHAPE.role_name(P::SHAPE.link(self.link).to);
        write!(f, "{}::{family}[{}]", P::SHAPE.name, self.member.index())
    }
}
