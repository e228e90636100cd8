//! The events of the `tracing` feature. Without the feature, these functions compile to nothing. No event holds a
//! payload.

#[cfg(feature = "remote")]
pub(crate) use events::leave;
pub(crate) use events::{SessionId, abort, message};

#[cfg(feature = "tracing")]
mod events {
    use std::fmt;
    use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

    use crate::protocol::shape::{Direction, LinkId, Node, RoleId, Shape, StateId, Summand, Tag};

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
    pub(crate) fn message(shape: &Shape, id: &SessionId, direction: Direction, link: LinkId, tag: Tag) {
        #[inline(never)]
        fn emit(shape: &Shape, id: &SessionId, direction: Direction, link: LinkId, tag: Tag) {
            let verb = if direction == Direction::Send { "send" } else { "receive" };
            let (role, peer) = shape.link(link).roles(direction);
            let (role, peer, label) =
                (shape.role_name(role), shape.role_name(peer), shape.labels[tag.index()].name);
            tracing::debug!(target: "isosession", session = shape.name, id = %id, role, peer, label, "{verb}");
        }
        if tracing::Level::DEBUG <= tracing::level_filters::LevelFilter::current() {
            emit(shape, id, direction, link, tag);
        }
    }

    #[cfg(feature = "remote")]
    pub(crate) fn leave(shape: &Shape, id: &str, role: RoleId, peer: RoleId, why: &crate::Error) {
        let (role, peer) = (shape.role_name(role), shape.role_name(peer));
        // A codec's error is left out of the event, because it may quote the payload.
        let why = match why {
            crate::Error::BadPayload { label, .. } => format!("the payload of `{label}` is bad"),
            _ => why.to_string(),
        };
        tracing::info!(target: "isosession", session = shape.name, id = %id.escape_debug(), role, peer, why, "leave");
    }

    /// Emits the `tracing` event for a role that aborts. `state` is the role's last state, which tells the peer and the
    /// labels that were due next. `first` is the role that aborted first.
    pub(crate) fn abort(shape: &Shape, id: &SessionId, role: RoleId, state: StateId, first: Option<RoleId>) {
        let talk =
            shape.states.get(state.index()).into_iter().flat_map(Node::summands).find_map(Summand::talk);
        let peer = talk.map(|(direction, link, _)| shape.link(link).roles(direction).1);
        let moves = talk.map_or(&[][..], |(.., moves)| moves);
        tracing::warn!(
            target: "isosession",
            session = shape.name,
            id = %id,
            role = shape.role_name(role),
            peer = peer.map(|peer| shape.role_name(peer)),
            label = moves.iter().map(|step| shape.labels[step.0.index()].name).collect::<Vec<_>>().join("|"),
            first = first.map(|first| shape.role_name(first)),
            "abort"
        );
    }
}

#[cfg(not(feature = "tracing"))]
mod events {
    use crate::protocol::shape::{Direction, LinkId, RoleId, Shape, StateId, Tag};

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
    pub(crate) fn message(_: &Shape, _: &SessionId, _: Direction, _: LinkId, _: Tag) {}

    #[cfg(feature = "remote")]
    pub(crate) fn leave(_: &Shape, _: &str, _: RoleId, _: RoleId, _: &crate::Error) {}

    pub(crate) fn abort(_: &Shape, _: &SessionId, _: RoleId, _: StateId, _: Option<RoleId>) {}
}
