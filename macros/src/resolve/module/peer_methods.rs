//! The methods that a body may call on a peer.

use isosession_checker::Direction;
use proc_macro2::Ident;

use crate::syntax::unraw;

/// A question about the size of a family.
#[derive(Clone, Copy)]
pub enum SizeQuery {
    Len,
    IsEmpty,
}

impl SizeQuery {
    pub fn named(method: &Ident) -> Option<Self> {
        [(Self::Len, "len"), (Self::IsEmpty, "is_empty")]
            .into_iter()
            .find(|query| method == query.1)
            .map(|query| query.0)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PeerMethod {
    Send,
    Post,
    TrySend,
    Recv,
    Next,
    TryRecv,
    RecvTimeout,
    IsGone,
    Defer,
    Close,
}

impl PeerMethod {
    pub const ALL: [(Self, &str); 10] = [
        (Self::Send, "send"),
        (Self::Post, "post"),
        (Self::TrySend, "try_send"),
        (Self::Recv, "recv"),
        (Self::Next, "next"),
        (Self::TryRecv, "try_recv"),
        (Self::RecvTimeout, "recv_timeout"),
        (Self::IsGone, "is_gone"),
        (Self::Defer, "defer"),
        (Self::Close, "close"),
    ];

    pub fn named(name: &Ident) -> Option<Self> {
        let name = unraw(name);
        Self::ALL.into_iter().find(|method| method.1 == name).map(|method| method.0)
    }

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn direction(self) -> Option<Direction> {
        match self {
            Self::Send | Self::Post | Self::TrySend | Self::Defer => Some(Direction::Send),
            Self::Recv | Self::Next | Self::TryRecv | Self::RecvTimeout => Some(Direction::Receive),
            Self::IsGone | Self::Close => None,
        }
    }

    pub fn arguments(self) -> usize {
        usize::from(self.direction() == Some(Direction::Send) || self == Self::RecvTimeout)
    }

    /// Whether a call of this method gives a `Result`.
    pub fn can_fail(self) -> bool {
        !matches!(self, Self::IsGone | Self::Defer | Self::Close)
    }

    /// Whether a call of this method is followed by `.await` in an `async fn`.
    pub fn is_awaited(self) -> bool {
        matches!(self, Self::Send | Self::Recv | Self::Next)
    }
}
