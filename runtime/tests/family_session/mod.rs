//! The tables of a session in which `store` and `audit` talk both ways with `client[..]`. Each member's links hold
//! `EACH` messages, and those from the family hold `POOL` more between them.

#![allow(dead_code, reason = "each test crate uses a part")]

use std::any::Any;
use std::task::{Context, Poll, Waker};

use isosession::__private::*;

/// A number, and anything whose drop a test wants to see.
pub struct Item<const EACH: u32, const POOL: u32>(pub u32, pub Option<Box<dyn Any + Send>>);

type Values = (u32, Option<Box<dyn Any + Send>>);

pub const CLIENT: RoleId = RoleId(2);
pub const TO_STORE: u32 = 0;
pub const FROM_STORE: u32 = 1;
pub const TO_AUDIT: u32 = 2;
pub const FROM_AUDIT: u32 = 3;

const LABELS: &[Label] = &[Label::new::<Values>("Item", "u32")];

const fn role(name: &'static str, size: Size, links: &'static [LinkId]) -> Role {
    Role {
        name,
        source: RoleSource::UNKNOWN,
        calls: None,
        start: StateId(0),
        is_untracked: true,
        may_leave: matches!(size, Size::Open),
        size,
        links,
    }
}

const fn link(from: u32, to: u32, capacity: u32) -> Link {
    Link::new(RoleId(from), RoleId(to), capacity, &[Tag(0)], LABELS)
}

impl<const EACH: u32, const POOL: u32> Protocol for Item<EACH, POOL> {
    const SHAPE: &'static Shape = &Shape {
        name: "family",
        key: SessionKey(1),
        capacity: POOL as usize,
        is_live: true,
        is_remote: false,
        fails_fast: false,
        tokens: &[],
        roles: &[
            role("store", Size::Single, &[LinkId(0), LinkId(1)]),
            role("audit", Size::Single, &[LinkId(2), LinkId(3)]),
            role("client", Size::Open, &[LinkId(0), LinkId(1), LinkId(2), LinkId(3)]),
        ],
        links: &[
            link(2, 0, EACH).pooled(POOL),
            link(0, 2, EACH),
            link(2, 1, EACH).pooled(POOL),
            link(1, 2, EACH),
        ],
        states: &[Node::End],
        labels: LABELS,
    };

    fn tag(&self) -> Tag {
        Tag(0)
    }

    fn store(self, slot: Vacant<'_, Self>) -> Stored<'_> {
        slot.put(Tag(0), (self.0, self.1))
    }

    fn load(slot: Full<'_, Self>) -> Self {
        slot.take(Tag(0), |(number, load): Values| Self(number, load))
    }
}

#[derive(Debug, PartialEq)]
pub struct On<const LINK: u32>(pub u32);

impl<const EACH: u32, const POOL: u32, const LINK: u32> FromMessage<Item<EACH, POOL>> for On<LINK> {
    const SITE: Site = Site::untracked(LinkId(LINK));

    fn from_message(item: Item<EACH, POOL>) -> Option<Self> {
        Some(Self(item.0))
    }
}

pub type End<const EACH: u32, const POOL: u32> = Endpoint<Item<EACH, POOL>>;

/// Opens a session, and gives the endpoints of `store` and `audit`, and the first handle of `client[..]`.
pub fn open_family<const EACH: u32, const POOL: u32>()
-> (End<EACH, POOL>, End<EACH, POOL>, Handle<Item<EACH, POOL>>) {
    let [store, audit, clients] = open(&[]);
    (store, audit, Handle::new(clients))
}

pub fn on(link: u32) -> Site {
    Site::untracked(LinkId(link))
}

/// A member's send to the store.
pub fn ask<const EACH: u32, const POOL: u32>(
    member: &mut End<EACH, POOL>,
    number: u32,
) -> Operation<impl Drive<Output = Result<()>>> {
    body_send(Item(number, None), member, on(TO_STORE), Single)
}

/// Receives from any client, as `client.next()` does in the store's body. Gives the sender's index and the message's
/// number.
pub fn next<const EACH: u32, const POOL: u32>(store: &mut End<EACH, POOL>) -> Result<Option<(usize, u32)>> {
    let heard = body_next::<_, On<TO_STORE>, _>(store, AnyMember).wait()?;
    Ok(heard.map(|(from, On(number))| (from.index(), number)))
}

pub fn poll_now<F: Future + Unpin>(future: &mut F) -> Poll<F::Output> {
    std::pin::Pin::new(future).poll(&mut Context::from_waker(Waker::noop()))
}

#[track_caller]
pub fn gone<T>(result: Result<T>) -> &'static str {
    match result {
        Err(Error::PeerGone { role, .. }) => role,
        _ => panic!("no peer is gone"),
    }
}
