//! The tables of a session with the token `stop`, in which `feeder` and `client[..]` have send arms to `server`, which
//! has one to each client and closes their family. The session's capacity is `N`. Plain sends queue `PLAIN` messages.

#![allow(dead_code, reason = "each test crate uses a part")]

use std::task::{Poll, Waker};

use isosession::__private::*;

pub struct Item<const N: u32, const PLAIN: u32>(pub u32);

pub type End<const N: u32, const PLAIN: u32> = Endpoint<Item<N, PLAIN>>;

pub const STOP: TokenId = TokenId(0);
pub const CLIENT: RoleId = RoleId(2);
pub const FROM_FEEDER: u32 = 0;
pub const FROM_CLIENT: u32 = 1;
pub const TO_CLIENT: u32 = 2;

const LABELS: &[Label] = &[Label::new::<u32>("Item", "u32")];

const fn role(name: &'static str, size: Size, links: &'static [LinkId]) -> Role {
    let (source, may_leave) = (RoleSource::UNKNOWN, matches!(size, Size::Open));
    Role { name, source, calls: None, start: StateId(0), is_untracked: true, may_leave, size, links }
}

const fn link(from: u32, to: u32, capacity: u32) -> Link {
    Link::new(RoleId(from), RoleId(to), capacity, &[Tag(0)], LABELS).with_send_arms()
}

impl<const N: u32, const PLAIN: u32> Protocol for Item<N, PLAIN> {
    const SHAPE: &'static Shape = &Shape {
        name: "shutdown",
        key: SessionKey(1),
        capacity: N as usize,
        is_live: true,
        is_remote: false,
        fails_fast: false,
        roles: &[
            role("server", Size::Single, &[LinkId(0), LinkId(1), LinkId(2)]),
            role("feeder", Size::Single, &[LinkId(0)]),
            role("client", Size::Open, &[LinkId(1), LinkId(2)]),
        ],
        tokens: &[Token { name: "stop", cancellers: &[RoleId(1), CLIENT] }],
        links: &[link(1, 0, PLAIN), link(2, 0, 0).pooled(PLAIN), link(0, 2, PLAIN)],
        states: &[Node::End],
        labels: LABELS,
    };

    const CLOSES: bool = true;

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
pub struct Start<const N: u32, const PLAIN: u32>(pub End<N, PLAIN>);

impl<const N: u32, const PLAIN: u32> State for Start<N, PLAIN> {
    type Protocol = Item<N, PLAIN>;
    const ID: StateId = StateId(0);

    fn wrap(endpoint: End<N, PLAIN>) -> Self {
        Self(endpoint)
    }
}

#[derive(Debug, PartialEq)]
pub struct On<const LINK: u32>(pub u32);

impl<const N: u32, const PLAIN: u32, const LINK: u32> FromMessage<Item<N, PLAIN>> for On<LINK> {
    const SITE: Site = on(LINK);

    fn from_message(Item(number): Item<N, PLAIN>) -> Option<Self> {
        Some(Self(number))
    }
}

/// Opens a session, and gives the endpoints of `server` and `feeder`, and the first handle of `client[..]`.
pub fn open_session<const N: u32, const PLAIN: u32>() -> (End<N, PLAIN>, End<N, PLAIN>, Handle<Item<N, PLAIN>>)
{
    let [server, feeder, clients] = open(&[]);
    (server, feeder, Handle::new(clients))
}

pub const fn on(link: u32) -> Site {
    Site::untracked(LinkId(link))
}

pub fn as_poll<T>(polled: Polled<T>) -> Poll<T> {
    if let Polled::Ready(output) = polled { Poll::Ready(output) } else { Poll::Pending }
}

/// One poll of a send arm to the server. If it is pending, the sender goes on waiting for room.
pub fn offer<const N: u32, const PLAIN: u32>(
    sender: &mut End<N, PLAIN>,
    link: u32,
    number: u32,
    waker: &Waker,
) -> Poll<Result<()>> {
    as_poll(poll_send(sender, Some(waker), &mut Some(Item(number)), on(link), Single))
}

/// One poll of the server's send arm to `member`.
pub fn offer_to<const N: u32, const PLAIN: u32>(
    server: &mut End<N, PLAIN>,
    member: Member,
    number: u32,
    waker: &Waker,
) -> Poll<Result<()>> {
    as_poll(poll_send(server, Some(waker), &mut Some(Item(number)), on(TO_CLIENT), member))
}

/// A blocking `select!` of a send arm to the server and an arm for `stop`. Tells whether the message was queued.
pub fn send_unless_stopped<const N: u32, const PLAIN: u32>(
    sender: &mut End<N, PLAIN>,
    link: u32,
    number: u32,
) -> Result<bool> {
    let mut message = Some(Item(number));
    let won =
        block(None, |waker| match as_poll(poll_send(sender, Some(waker), &mut message, on(link), Single)) {
            Poll::Pending => as_poll(poll_cancelled(sender, Some(waker), STOP)).map_ok(|()| false),
            sent => sent.map_ok(|()| true),
        });
    end_send(sender, &message, on(link));
    won.expect("there is no time limit")
}

pub fn cancelled<const N: u32, const PLAIN: u32>(
    end: &mut End<N, PLAIN>,
) -> Operation<impl Drive<Output = Result<()>>> {
    body_cancelled(end, TokenSite::new(STOP))
}

/// The number of the next message from any client, or `None` once their family has ended.
pub fn next_call<const N: u32, const PLAIN: u32>(server: &mut End<N, PLAIN>) -> Result<Option<u32>> {
    Ok(body_next::<_, On<FROM_CLIENT>, _>(server, AnyMember).wait()?.map(|(_, On(number))| number))
}

/// The role that a failed operation blames.
#[track_caller]
pub fn blamed<T>(result: Result<T>) -> &'static str {
    let Err(Error::PeerGone { role, .. }) = result else { panic!("expected PeerGone") };
    role
}
