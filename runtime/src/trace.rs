//! The events of the `tracing` feature. Without it, all of this compiles to nothing. No event holds a payload.

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Action {
    Send,
    Receive,
}

pub(crate) use events::{SessionId, abort, message};

#[cfg(feature = "tracing")]
mod events {
    use std::fmt;
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

    use super::Action;
    use crate::link::Hub;
    use crate::shape::{Link, Node, Protocol, RoleId, StateId, Tag};

    pub(crate) enum SessionId {
        Local(u64),
        #[cfg(feature = "remote")]
        Remote(Box<str>),
    }

    impl SessionId {
        pub(crate) fn fresh() -> Self {
            static OPENED: AtomicU64 = AtomicU64::new(0);
            Self::Local(OPENED.fetch_add(1, Relaxed))
        }

        #[cfg(feature = "remote")]
        pub(crate) fn named(id: &str) -> Self {
            Self::Remote(id.into())
        }
    }

    impl fmt::Display for SessionId {
        fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            match self {
                Self::Local(number) => number.fmt(f),
                #[cfg(feature = "remote")]
                Self::Remote(id) => id.escape_debug().fmt(f),
            }
        }
    }

    #[inline(always)]
    pub(crate) fn message<P: Protocol>(hub: &Hub<P>, action: Action, ends: Link, tag: Tag) {
        #[inline(never)]
        fn emit<P: Protocol>(hub: &Hub<P>, action: Action, Link { from, to }: Link, tag: Tag) {
            let (verb, role, peer) =
                if action == Action::Send { ("send", from, to) } else { ("receive", to, from) };
            let (role, peer, label) =
                (P::SHAPE.role_name(role), P::SHAPE.role_name(peer), P::SHAPE.labels[tag.index()].name);
            tracing::debug!(target: "isosession", session = P::SHAPE.name, id = %hub.id, role, peer, label, "{verb}");
        }
        if tracing::Level::DEBUG <= tracing::level_filters::LevelFilter::current() {
            emit(hub, action, ends, tag);
        }
    }

    /// `state` is where the role was, which gives the peer and the labels that it would have passed next.
    pub(crate) fn abort<P: Protocol>(hub: &Hub<P>, role: RoleId, state: StateId) {
        let shape = P::SHAPE;
        let (peer, moves) = match shape.states.get(state.index()) {
            Some(Node::Send(link, moves)) => (Some(shape.links[link.index()].to), *moves),
            Some(Node::Receive(link, moves)) => (Some(shape.links[link.index()].from), *moves),
            _ => (None, &[][..]),
        };
        tracing::warn!(
            target: "isosession",
            session = shape.name,
            id = %hub.id,
            role = shape.role_name(role),
            peer = peer.map(|peer| shape.role_name(peer)),
            label = moves.iter().map(|step| shape.labels[step.0.index()].name).collect::<Vec<_>>().join("|"),
            first = hub.session.culprit().map(|first| shape.role_name(first)),
            "abort"
        );
    }
}

#[cfg(not(feature = "tracing"))]
mod events {
    use super::Action;
    use crate::link::Hub;
    use crate::shape::{Link, Protocol, RoleId, StateId, Tag};

    pub(crate) struct SessionId;

    impl SessionId {
        pub(crate) fn fresh() -> Self {
            Self
        }

        #[cfg(feature = "remote")]
        pub(crate) fn named(_: &str) -> Self {
            Self
        }
    }

    #[inline(always)]
    pub(crate) fn message<P: Protocol>(Hub { id: SessionId, .. }: &Hub<P>, _: Action, _: Link, _: Tag) {}

    pub(crate) fn abort<P: Protocol>(_: &Hub<P>, _: RoleId, _: StateId) {}
}
