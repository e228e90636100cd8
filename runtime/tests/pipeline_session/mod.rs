//! The tables and types that the macro would emit for this session, at capacity `N`:
//!
//! ```text
//! role source = rec X { sink!Item(Payload) . X + sink!Stray . X + sink!Stop . end };
//! role sink   = rec X { source?Item(Payload) . X + source?Stop . judge!Stop . end };
//! role judge  = sink?Stop . end;
//! ```

#![allow(dead_code, reason = "each test crate uses a part")]

use std::any::Any;

use isosession::__private::*;
use isosession::{Error, Receiving, Result, Sending};

pub type Payload = Box<dyn Any + Send>;

pub enum Message<const N: usize> {
    Item(Payload),
    Stray,
    Stop,
}

pub const TO_SINK: LinkId = LinkId(0);
pub const TO_JUDGE: LinkId = LinkId(1);

const LABELS: &[Label] =
    &[Label::new::<Payload>("Item", "Payload"), Label::new::<()>("Stray", ""), Label::new::<()>("Stop", "")];

impl<const N: usize> Protocol for Message<N> {
    const SHAPE: &'static Shape = &Shape {
        name: "relay",
        key: SessionKey(1),
        capacity: N,
        // The fast path inside `run` skips a test in a session checked as live, so the tests cover both settings.
        is_live: N == 100,
        is_remote: false,
        fails_fast: false,
        tokens: &[],
        roles: &[
            Role {
                name: "source",
                source: RoleSource::UNKNOWN,
                calls: None,
                start: StateId(0),
                is_untracked: false,
                size: Size::Single,
                may_leave: false,
                links: &[TO_SINK],
            },
            Role {
                name: "sink",
                source: RoleSource::UNKNOWN,
                calls: None,
                start: StateId(1),
                is_untracked: false,
                size: Size::Single,
                may_leave: false,
                links: &[TO_SINK, TO_JUDGE],
            },
            Role {
                name: "judge",
                source: RoleSource::UNKNOWN,
                calls: None,
                start: StateId(3),
                is_untracked: false,
                size: Size::Single,
                may_leave: false,
                links: &[TO_JUDGE],
            },
        ],
        links: &[
            Link::new(RoleId(0), RoleId(1), N as u32, &[Tag(0), Tag(1), Tag(2)], LABELS),
            Link::new(RoleId(1), RoleId(2), N as u32, &[Tag(2)], LABELS),
        ],
        states: &[
            Node::Send(
                TO_SINK,
                &[Move(Tag(0), StateId(0)), Move(Tag(1), StateId(0)), Move(Tag(2), StateId(4))],
            ),
            Node::Receive(TO_SINK, &[Move(Tag(0), StateId(1)), Move(Tag(2), StateId(2))]),
            Node::Send(TO_JUDGE, &[Move(Tag(2), StateId(4))]),
            Node::Receive(TO_JUDGE, &[Move(Tag(2), StateId(4))]),
            Node::End,
        ],
        labels: LABELS,
    };

    fn tag(&self) -> Tag {
        match self {
            Self::Item(_) => Tag(0),
            Self::Stray => Tag(1),
            Self::Stop => Tag(2),
        }
    }

    fn store(self, slot: Vacant<'_, Self>) -> Stored<'_> {
        match self {
            Self::Item(payload) => slot.put(Tag(0), payload),
            other => slot.put(other.tag(), ()),
        }
    }

    fn load(slot: Full<'_, Self>) -> Self {
        match slot.tag() {
            Tag(0) => slot.take(Tag(0), Self::Item),
            Tag(1) => slot.take(Tag(1), |()| Self::Stray),
            _ => slot.take(Tag(2), |()| Self::Stop),
        }
    }
}

pub struct At<const N: usize, const ID: u32>(pub Endpoint<Message<N>>);
pub type Source<const N: usize> = At<N, 0>;
pub type Sink<const N: usize> = At<N, 1>;
pub type Report<const N: usize> = At<N, 2>;
pub type Judge<const N: usize> = At<N, 3>;
pub type End<const N: usize> = At<N, 4>;

impl<const N: usize, const ID: u32> State for At<N, ID> {
    type Protocol = Message<N>;
    const ID: StateId = StateId(ID);

    fn wrap(endpoint: Endpoint<Message<N>>) -> Self {
        Self(endpoint)
    }
}

pub enum Branch<const N: usize> {
    Item(Payload, Sink<N>),
    Stop(Report<N>),
}

impl<const N: usize> Receive<Branch<N>> for Sink<N> {
    fn accept(endpoint: Endpoint<Message<N>>, _: LinkId, message: Message<N>) -> Option<Branch<N>> {
        match message {
            Message::Item(payload) => Some(Branch::Item(payload, At(endpoint))),
            Message::Stop => Some(Branch::Stop(At(endpoint))),
            Message::Stray => None,
        }
    }
}

impl<const N: usize> Receive<End<N>> for Judge<N> {
    fn accept(endpoint: Endpoint<Message<N>>, _: LinkId, _: Message<N>) -> Option<End<N>> {
        Some(At(endpoint))
    }
}

/// The result type for a receive on the link `LINK`, which accepts any message if `TAKES`, and otherwise none.
pub struct On<const LINK: u32, const TAKES: bool>;

impl<const N: usize, const LINK: u32, const TAKES: bool> FromMessage<Message<N>> for On<LINK, TAKES> {
    const SITE: Site = Site::new(LinkId(LINK), None);

    fn from_message(_: Message<N>) -> Option<Self> {
        TAKES.then_some(Self)
    }
}

pub fn relay<const N: usize>() -> (Source<N>, Sink<N>, Judge<N>) {
    let [source, sink, judge] = open(&[]);
    (At(source), At(sink), At(judge))
}

impl<const N: usize> Source<N> {
    pub fn item(self, payload: impl Any + Send) -> Sending<Self, Self> {
        send::<Self, _>(self.0, TO_SINK, Message::Item(Box::new(payload)))
    }

    pub fn stop(self) -> Sending<Self, End<N>> {
        send::<Self, _>(self.0, TO_SINK, Message::Stop)
    }

    /// Sends the numbers below `count`, and stops.
    pub async fn count(mut self, count: u32) -> Result<()> {
        for number in 0..count {
            self = self.item(number).await?;
        }
        self.stop().await.map(drop)
    }
}

impl<const N: usize> Sink<N> {
    pub fn recv(self) -> Receiving<Self, Branch<N>> {
        receive(self.0)
    }

    /// Receives numbers until the source stops, and tells the judge.
    pub async fn collect(mut self, numbers: &mut Vec<u32>) -> Result<()> {
        loop {
            match self.recv().await? {
                Branch::Item(payload, next) => {
                    numbers.push(*payload.downcast().unwrap());
                    self = next;
                }
                Branch::Stop(next) => {
                    return send::<Report<N>, End<N>>(next.0, TO_JUDGE, Message::Stop).await.map(drop);
                }
            }
        }
    }
}

impl<const N: usize> Judge<N> {
    pub fn recv(self) -> Receiving<Self, End<N>> {
        receive(self.0)
    }

    pub async fn hear(self) -> Result<()> {
        self.recv().await.map(drop)
    }
}

/// Opens a session, and gives its three endpoints, with no tracking of their progress through their types.
pub fn untracked<const N: usize>() -> [Endpoint<Message<N>>; 3] {
    let mut endpoints = open(&[]);
    endpoints.iter_mut().for_each(Endpoint::untrack);
    endpoints
}

/// The result type for a receive by the sink. It accepts any message, and holds the message's number if it has one.
#[derive(Debug, PartialEq)]
pub struct Got(pub Option<u32>);

impl<const N: usize> FromMessage<Message<N>> for Got {
    const SITE: Site = Site::untracked(TO_SINK);

    fn from_message(message: Message<N>) -> Option<Self> {
        Some(Self(if let Message::Item(payload) = message { payload.downcast_ref().copied() } else { None }))
    }
}

pub fn put<const N: usize>(
    source: &mut Endpoint<Message<N>>,
    payload: impl Any + Send,
) -> Operation<impl Drive<Output = Result<()>>> {
    body_send(Message::Item(Box::new(payload)), source, Site::untracked(TO_SINK), Single)
}

pub fn next<const N: usize>(
    sink: &mut Endpoint<Message<N>>,
) -> Operation<impl Drive<Output = Result<Option<Got>>>> {
    body_next(sink, Single)
}

/// A body for the source, which sends the numbers below `count`, and ends.
pub async fn send_numbers<const N: usize>(mut source: Endpoint<Message<N>>, count: u32) -> Result<()> {
    source.untrack();
    for number in 0..count {
        put(&mut source, number).await?;
    }
    body_finish(&mut source).await
}

/// A body for the sink, which receives numbers until the source has ended.
pub async fn receive_numbers<const N: usize>(
    mut sink: Endpoint<Message<N>>,
    numbers: &mut Vec<u32>,
) -> Result<()> {
    sink.untrack();
    while let Some(Got(number)) = next(&mut sink).await? {
        numbers.extend(number);
    }
    body_finish(&mut sink).await
}

/// The role that a failed operation blames.
#[track_caller]
pub fn gone<T>(result: Result<T>) -> &'static str {
    match result.err() {
        Some(Error::PeerGone { role, .. }) => role,
        other => panic!("expected PeerGone, got {other:?}"),
    }
}

/// `run` over the three roles, with their results in one flat tuple.
pub async fn run_relay<const N: usize, A, B, C, E, FA, FB, FC>(
    source: impl FnOnce(Source<N>) -> FA,
    sink: impl FnOnce(Sink<N>) -> FB,
    judge: impl FnOnce(Judge<N>) -> FC,
) -> Result<(A, B, C), E>
where
    FA: Future<Output = Result<A, E>>,
    FB: Future<Output = Result<B, E>>,
    FC: Future<Output = Result<C, E>>,
{
    let ((a, b), c) = run::<Message<N>, _>(Pair(Pair(task(source), task(sink)), task(judge)), &[]).await?;
    Ok((a, b, c))
}
