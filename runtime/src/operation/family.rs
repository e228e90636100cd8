//! The operations of a body that talks to a family. Each is the twin of one for a single peer, and also says whom it means.

use std::future::poll_fn;
use std::marker::PhantomData;
use std::ops::Range;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use super::body::Pick;
use super::post::fullest;
use super::race::Ready;
use super::site::Site;
use super::step::{Step, blocked};
use super::wait::Wait;
use crate::base::coop;
use crate::endpoint::Endpoint;
use crate::endpoint::current_session::SessionMark;
use crate::error::Result;
use crate::family::{Member, MemberSlotId};
use crate::port::{Filter, Quick};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{Direction, RoleId, Size, StateId, Tag};
use crate::session::carrier::{Attempt, Disconnect, Intent};

/// Whichever member sent first.
#[derive(Clone, Copy)]
pub struct Anyone;

/// Whom a receive is from.
pub trait Whom: Copy {
    type Gives<O>;

    fn member(self) -> Option<Member>;

    fn give<O>(from: Member, message: O) -> Self::Gives<O>;
}

impl Whom for Member {
    type Gives<O> = O;

    #[inline(always)]
    fn member(self) -> Option<Member> {
        Some(self)
    }

    #[inline(always)]
    fn give<O>(_: Member, message: O) -> O {
        message
    }
}

impl Whom for Anyone {
    type Gives<O> = (Member, O);

    #[inline(always)]
    fn member(self) -> Option<Member> {
        None
    }

    #[inline(always)]
    fn give<O>(from: Member, message: O) -> (Member, O) {
        (from, message)
    }
}

/// The members that a `for` has yet to visit.
pub struct Members {
    fixed: Range<u32>,
    found: std::vec::IntoIter<Member>,
}

impl Iterator for Members {
    type Item = Member;

    #[inline]
    fn next(&mut self) -> Option<Member> {
        self.fixed.next().map(|slot| Member::fixed(MemberSlotId(slot))).or_else(|| self.found.next())
    }
}

impl<P: Protocol> Endpoint<P> {
    /// # Panics
    ///
    /// If the family has a fixed size, and no such member.
    #[inline]
    #[track_caller]
    pub fn member(&self, family: RoleId, index: usize) -> Member {
        if P::SHAPE.size(family) == Size::Open {
            return self.port.session().family(family).lock().by_index(index);
        }
        let (len, name) = (self.family_len(family), P::SHAPE.role_name(family));
        assert!(index < len, "there is no `{name}[{index}]`: the size of the family is {len}");
        Member::fixed(MemberSlotId(index as u32))
    }

    pub fn members(&self, family: RoleId) -> Members {
        let (is_open, family) = (P::SHAPE.size(family) == Size::Open, self.port.session().family(family));
        let found = if is_open { family.lock().reachable_members(self.port.role()) } else { Vec::new() };
        Members { fixed: 0..family.size, found: found.into_iter() }
    }

    /// In `[..]`, those that have joined and have not ended.
    #[inline]
    pub fn family_len(&self, family: RoleId) -> usize {
        let (is_open, family) = (P::SHAPE.size(family) == Size::Open, self.port.session().family(family));
        if is_open { family.lock().present() } else { family.size as usize }
    }

    #[inline]
    pub fn member_is_gone(&self, family: RoleId, member: Member) -> bool {
        self.port.session().family(family).lock().is_gone(member)
    }

    /// For a member that is at its start.
    pub fn index(&self) -> usize {
        self.port.index()
    }

    #[inline(always)]
    pub fn session_id(&self) -> SessionMark {
        SessionMark::of(self.port.session())
    }
}

/// The await follows at once, so the first attempt is made here, where the link is a constant.
#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn body_send_at<P: Protocol>(
    message: P,
    endpoint: &mut Endpoint<P>,
    site: Site,
    member: Member,
) -> SendingAt<'_, P> {
    let (tag, mut message) = (message.tag(), Some(message));
    let is_usual = endpoint.state() == StateId::FREE && endpoint.port.session().remote_clients().is_none();
    if is_usual && coop::has_budget() && endpoint.port.send_quickly_to(site.link(), member, &mut message) {
        coop::spend();
        endpoint.passed(Direction::Send, site.link(), tag, StateId::FREE);
        return SendingAt(None);
    }
    SendingAt(Some(Unsent { endpoint, tag, message, site, member }))
}

#[must_use = "this may have sent nothing until it is awaited or waited for"]
pub struct SendingAt<'a, P: Protocol>(Option<Unsent<'a, P>>);

struct Unsent<'a, P: Protocol> {
    endpoint: &'a mut Endpoint<P>,
    message: Option<P>,
    tag: Tag,
    site: Site,
    member: Member,
}

impl<P: Protocol> SendingAt<'_, P> {
    #[inline]
    pub fn wait(mut self) -> Result<()> {
        blocked(self.drive(Wait::Block))
    }

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<()>> {
        match &mut self.0 {
            None => Poll::Ready(Ok(())),
            Some(unsent) => unsent.drive(wait),
        }
    }
}

impl<P: Protocol> Unsent<'_, P> {
    #[inline(never)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<()>> {
        let Self { endpoint, message, tag, site, member } = self;
        if endpoint.state() != StateId::FREE {
            return Poll::Ready(Err(endpoint.error()));
        }
        ready!(wait.proceed(&endpoint.port));
        // A thread has no task to yield, and its next send should be quick again.
        if wait.waker().is_none() {
            coop::renew();
        }
        let sent = ready!(wait.repeat(
            #[inline(always)]
            |waker| {
                let (port, link) = (&endpoint.port, site.link());
                let sent = port
                    .session()
                    .remote_clients()
                    .and_then(|it| it.send(link, member.index(), message, waker));
                sent.unwrap_or_else(|| port.send_to(link, *member, message, waker))
            }
        ));
        if sent.is_ok() {
            endpoint.passed(Direction::Send, site.link(), *tag, StateId::FREE);
        }
        Poll::Ready(sent.map_err(|disconnect| Step::Disconnect(disconnect).error(endpoint, *site)))
    }
}

impl<P: Protocol> Unpin for SendingAt<'_, P> {}

impl<P: Protocol> Future for SendingAt<'_, P> {
    type Output = Result<()>;

    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        self.get_mut().drive(Wait::Poll(cx.waker()))
    }
}

#[inline]
pub fn body_post_at<P: Protocol>(
    message: P,
    endpoint: &mut Endpoint<P>,
    site: Site,
    member: Member,
) -> Result<()> {
    queue(message, endpoint, site, member, None).map(drop)
}

#[inline]
pub fn body_try_send_at<P: Protocol>(
    message: P,
    endpoint: &mut Endpoint<P>,
    site: Site,
    member: Member,
) -> Result<bool> {
    queue(message, endpoint, site, member, Some(fullest::<P>()))
}

fn queue<P: Protocol>(
    message: P,
    endpoint: &mut Endpoint<P>,
    site: Site,
    member: Member,
    most: Option<u32>,
) -> Result<bool> {
    if endpoint.state() != StateId::FREE {
        return Err(endpoint.error());
    }
    let tag = message.tag();
    let (port, link) = (&endpoint.port, site.link());
    let posted = port.session().remote_clients().and_then(|it| it.post(link, member.index(), &message, most));
    let posted = posted.map_or_else(|| port.post_to(link, member, message, most), Ok);
    if posted == Ok(true) {
        endpoint.passed(Direction::Send, site.link(), tag, StateId::FREE);
    }
    posted.map_err(|disconnect| Step::Disconnect(disconnect).error(endpoint, site))
}

/// A message, or `None` once whoever is meant has ended and all that they sent has been read.
type Heard<O, W> = Result<Option<<W as Whom>::Gives<O>>>;

/// With no way to wait, it only looks. It `is_committed` if nothing else can forestall it.
#[cfg_attr(debug_assertions, inline)]
#[cfg_attr(not(debug_assertions), inline(always))]
fn hear<P: Protocol, O: Pick<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    whom: W,
    wait: Option<Wait<'_>>,
    is_committed: bool,
    filter: Option<Filter<'_, P>>,
) -> Poll<Heard<O, W>> {
    let found = match endpoint.state() {
        StateId::FREE if filter.is_none() => endpoint.port.receive_quickly_from(
            O::SITE.link(),
            whom.member(),
            is_committed,
            wait.and_then(Wait::waker),
        ),
        _ => Quick::Slow,
    };
    let (from, message) = match found {
        Quick::Taken(taken) => taken,
        Quick::Parked => return coop::pending(),
        Quick::Slow => {
            let mut taken = None;
            match (ready!(take(endpoint, O::SITE, whom, filter, &mut taken, wait)), taken) {
                (Ok(()), Some(taken)) => taken,
                (Err(Disconnect::Ended), _) => return Poll::Ready(Ok(None)),
                _ => return Poll::Ready(Err(endpoint.error())),
            }
        }
    };
    if let Some(remote_clients) = endpoint.port.session().remote_clients() {
        remote_clients.received_from(O::SITE.link(), from.index());
    }
    let tag = message.tag();
    endpoint.passed(Direction::Receive, O::SITE.link(), tag, StateId::FREE);
    Poll::Ready(match O::pick(message) {
        Some(picked) => Ok(Some(W::give(from, picked))),
        None => Err(Step::Refused(tag).error(endpoint, O::SITE)),
    })
}

/// The part of [`hear`] that all sites share.
#[inline(never)]
fn take<P: Protocol>(
    endpoint: &Endpoint<P>,
    site: Site,
    whom: impl Whom,
    filter: Option<Filter<'_, P>>,
    taken: &mut Option<(Member, P)>,
    wait: Option<Wait<'_>>,
) -> Poll<Result<(), Disconnect>> {
    if endpoint.state() != StateId::FREE {
        return Poll::Ready(Err(Disconnect::Aborted));
    }
    let (port, link, whom) = (&endpoint.port, site.link(), whom.member());
    match wait {
        Some(wait) => wait.repeat(
            #[inline(always)]
            |waker| port.receive_from(link, whom, Intent::Take, filter, taken, waker),
        ),
        None => match port.receive_from(link, whom, Intent::Take, filter, taken, None) {
            Attempt::Done => Poll::Ready(Ok(())),
            Attempt::Disconnected(disconnect) => Poll::Ready(Err(disconnect)),
            Attempt::Blocked(_) => Poll::Pending,
        },
    }
}

#[inline(always)]
pub fn body_poll_at<P: Protocol, O: Pick<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    waker: &Waker,
    whom: W,
) -> Poll<Heard<O, W>> {
    hear::<P, O, W>(endpoint, whom, Some(Wait::Poll(waker)), false, None)
}

#[inline(always)]
pub fn body_try_at<P: Protocol, O: Pick<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    whom: W,
) -> Poll<Heard<O, W>> {
    hear::<P, O, W>(endpoint, whom, None, false, None)
}

/// [`body_poll_at`] for arms that leave some messages to other arms on the same family.
pub fn body_poll_if_at<P: Protocol, O: Pick<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    waker: Option<&Waker>,
    takes: Filter<'_, P>,
    whom: W,
) -> Poll<Heard<O, W>> {
    hear::<P, O, W>(endpoint, whom, waker.map(Wait::Poll), false, Some(takes))
}

#[inline]
pub async fn body_ready_at<P: Protocol, O: Pick<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    sees_end: bool,
    whom: W,
) -> Ready {
    poll_fn(|cx| {
        if endpoint.state() == StateId::FREE {
            let (link, waker) = (O::SITE.link(), Some(cx.waker()));
            match endpoint.port.receive_from(link, whom.member(), Intent::Look, None, &mut None, waker) {
                Attempt::Blocked(_) => return Poll::Pending,
                Attempt::Disconnected(Disconnect::Ended) if !sees_end => return Poll::Pending,
                _ => {}
            }
        }
        Poll::Ready(Ready(()))
    })
    .await
}

#[inline(always)]
pub fn body_next_at<P: Protocol, O: Pick<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    whom: W,
) -> NextAt<'_, P, O, W> {
    NextAt { endpoint, whom, output: PhantomData }
}

#[must_use = "nothing is received until this is awaited or waited for"]
pub struct NextAt<'a, P: Protocol, O, W> {
    endpoint: &'a mut Endpoint<P>,
    whom: W,
    output: PhantomData<fn() -> O>,
}

impl<P: Protocol, O: Pick<P>, W: Whom> NextAt<'_, P, O, W> {
    #[inline]
    pub fn wait(mut self) -> Heard<O, W> {
        blocked(self.drive(Wait::Block))
    }

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Heard<O, W>> {
        ready!(wait.proceed(&self.endpoint.port));
        if let (Some(remote_clients), Some(member)) =
            (self.endpoint.port.session().remote_clients(), self.whom.member())
        {
            remote_clients.will_wait_for(O::SITE.link(), member.index());
        }
        hear::<P, O, W>(self.endpoint, self.whom, Some(wait), true, None)
    }
}

impl<P: Protocol, O, W> Unpin for NextAt<'_, P, O, W> {}

impl<P: Protocol, O: Pick<P>, W: Whom> Future for NextAt<'_, P, O, W> {
    type Output = Heard<O, W>;

    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.get_mut().drive(Wait::Poll(cx.waker()))
    }
}

#[inline(always)]
pub fn body_receive_at<P: Protocol, O: Pick<P>, W: Whom>(
    endpoint: &mut Endpoint<P>,
    whom: W,
) -> ReceivingAt<'_, P, O, W> {
    ReceivingAt(body_next_at(endpoint, whom))
}

#[must_use = "nothing is received until this is awaited or waited for"]
pub struct ReceivingAt<'a, P: Protocol, O, W>(NextAt<'a, P, O, W>);

impl<P: Protocol, O: Pick<P>, W: Whom> ReceivingAt<'_, P, O, W> {
    #[inline]
    pub fn wait(mut self) -> Result<W::Gives<O>> {
        blocked(self.drive(Wait::Block))
    }

    #[inline(always)]
    fn drive(&mut self, wait: Wait<'_>) -> Poll<Result<W::Gives<O>>> {
        let heard = ready!(self.0.drive(wait))?;
        Poll::Ready(heard.ok_or_else(|| Step::Disconnect(Disconnect::Ended).error(self.0.endpoint, O::SITE)))
    }
}

impl<P: Protocol, O: Pick<P>, W: Whom> Future for ReceivingAt<'_, P, O, W> {
    type Output = Result<W::Gives<O>>;

    #[cfg_attr(debug_assertions, inline)]
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.get_mut().drive(Wait::Poll(cx.waker()))
    }
}
