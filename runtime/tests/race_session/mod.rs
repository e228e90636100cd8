//! The tables that the macro would emit for a session of three bodies, at capacity `N`. `guest` may leave. `guest` and
//! `worker` send to `hub`, which sends to `guest` and to itself.

#![allow(dead_code, reason = "each test crate uses a part")]

use std::sync::Arc;
use std::task::{Poll, Waker};

use isosession::__private::*;

#[derive(Debug)]
pub struct Item<const N: u32>(pub Arc<u32>);

pub type End<const N: u32> = Endpoint<Item<N>>;

pub const FROM_GUEST: u32 = 0;
pub const FROM_WORKER: u32 = 1;
pub const TO_GUEST: u32 = 2;
pub const TO_ITSELF: u32 = 3;

const LABELS: &[Label] = &[Label::new::<Arc<u32>>("Item", "Arc<u32>")];

const fn role(name: &'static str, may_leave: bool, links: &'static [LinkId]) -> Role {
    Role {
        name,
        source: RoleSource::UNKNOWN,
        calls: None,
        start: StateId(0),
        is_untracked: true,
        size: Size::Single,
        may_leave,
        links,
    }
}

const fn link(from: u32, to: u32, capacity: u32) -> Link {
    Link::new(RoleId(from), RoleId(to), capacity, &[Tag(0)], LABELS)
}

impl<const N: u32> Protocol for Item<N> {
    const SHAPE: &'static Shape = &Shape {
        name: "race",
        key: SessionKey(1),
        capacity: N as usize,
        is_live: true,
        is_remote: false,
        fails_fast: false,
        tokens: &[],
        roles: &[
            role("guest", true, &[LinkId(0), LinkId(2)]),
            role("worker", false, &[LinkId(1)]),
            role("hub", false, &[LinkId(0), LinkId(1), LinkId(2), LinkId(3)]),
        ],
        links: &[link(0, 2, N), link(1, 2, N), link(2, 0, N), link(2, 2, N)],
        states: &[Node::End],
        labels: LABELS,
    };

    fn tag(&self) -> Tag {
        Tag(0)
    }

    fn store(self, slot: Vacant<'_, Self>) -> Stored<'_> {
        slot.put(Tag(0), self.0)
    }

    fn load(slot: Full<'_, Self>) -> Self {
        slot.take(Tag(0), Self)
    }
}

/// The first state of any of the roles, which `run` passes to the role's closure.
pub struct Start<const N: u32>(pub End<N>);

impl<const N: u32> State for Start<N> {
    type Protocol = Item<N>;
    const ID: StateId = StateId(0);

    fn wrap(endpoint: End<N>) -> Self {
        Self(endpoint)
    }
}

#[derive(Debug, PartialEq)]
pub struct On<const LINK: u32>(pub u32);

impl<const N: u32, const LINK: u32> FromMessage<Item<N>> for On<LINK> {
    const SITE: Site = Site::untracked(LinkId(LINK));

    fn from_message(Item(number): Item<N>) -> Option<Self> {
        Some(Self(*number))
    }
}

/// Opens a session, and gives the endpoints of the guest, the worker and the hub.
pub fn open_race<const N: u32>() -> [End<N>; 3] {
    open(&[])
}

pub fn send_on<const N: u32>(
    end: &mut End<N>,
    link: u32,
    item: impl Into<Arc<u32>>,
) -> Operation<impl Drive<Output = Result<()>>> {
    body_send(Item(item.into()), end, Site::untracked(LinkId(link)), Single)
}

pub fn post_on<const N: u32>(end: &mut End<N>, link: u32, item: impl Into<Arc<u32>>) -> Result<()> {
    body_post(Item(item.into()), end, Site::untracked(LinkId(link)), Single)
}

/// One poll of the hub's `select!` over both peers, which gives `None` once both have ended.
pub fn either<const N: u32>(hub: &mut End<N>, waker: &Waker) -> Poll<Result<Option<u32>>> {
    let guest = body_poll::<_, On<FROM_GUEST>, _>(hub, Some(waker), Single)?;
    if let Poll::Ready(Some(On(number))) = guest {
        return Poll::Ready(Ok(Some(number)));
    }
    match body_poll::<_, On<FROM_WORKER>, _>(hub, Some(waker), Single)? {
        Poll::Ready(Some(On(number))) => Poll::Ready(Ok(Some(number))),
        Poll::Ready(None) if guest.is_ready() => Poll::Ready(Ok(None)),
        _ => Poll::Pending,
    }
}

pub fn wait_for_either<const N: u32>(hub: &mut End<N>) -> Result<Option<u32>> {
    block(None, |waker| either(hub, waker)).unwrap()
}

/// The role that a failed operation blames.
#[track_caller]
pub fn blamed<T>(result: Result<T>) -> &'static str {
    let Err(Error::PeerGone { role, .. }) = result else { panic!("expected PeerGone") };
    role
}
