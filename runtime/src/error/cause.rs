//! Why a role left its session early.
//!
//! A role wakes its peers as soon as it is sure to fail, which may be before it has an error to show. So the peers'
//! errors share the role's [`Cause`], which can gain a better reason later.

use std::any::Any;
use std::fmt::{self, Display, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The most bytes of a failed role's error or panic message that are kept for its peers.
const LONGEST: usize = 1000;

#[derive(Clone)]
pub(crate) enum Reason {
    /// The role's function is exiting early, and it is not yet known whether it returned an error or its future was
    /// dropped.
    Stopped,
    Dropped,
    Failed,
    Panicked,
    Panic(Box<str>),
    Error(Box<str>),
    /// The role blocked the thread that its peers need in order to run.
    Blocked,
    /// The role had already ended when a new member of an open family sent it a first message.
    Ended,
    /// The role had closed this open family when a member tried to join it. The role itself may still be running.
    Closed(&'static str),
    /// A supervisor replaced the role's session while it was live.
    Reopened,
    /// The role deferred its answer to a member, and the `Reply` was dropped. The role itself may still be running.
    ReplyDropped,
}

impl Reason {
    /// The reason for a role that failed with `error`. The text is formatted with `{:#}`, with which `anyhow` includes
    /// the error's sources.
    pub(crate) fn error(error: &dyn Display) -> Self {
        Some(clipped(error)).filter(|text| !text.is_empty()).map_or(Self::Failed, Self::Error)
    }

    pub(crate) fn panic(payload: &(dyn Any + Send)) -> Self {
        let message = payload.downcast_ref::<&str>().copied();
        let message = message.or_else(|| payload.downcast_ref::<String>().map(String::as_str));
        message.map_or(Self::Panicked, |message| Self::Panic(clipped(&message)))
    }

    /// This reason, or [`Self::Panicked`] during a panic. A destructor uses it, since a panic also runs destructors.
    pub(crate) fn unless_panicking(self) -> Self {
        if std::thread::panicking() { Self::Panicked } else { self }
    }

    /// How informative this reason for a role's failure is. A recorded reason is replaced only by one with a higher
    /// number.
    fn informativeness(&self) -> u8 {
        match self {
            Self::Stopped => 1,
            Self::Dropped => 2,
            Self::Failed => 3,
            Self::Panicked => 4,
            _ => u8::MAX,
        }
    }
}

impl Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stopped => f.write_str("it returned an error, or was dropped"),
            Self::Dropped => f.write_str("its endpoint was dropped, or its task was cancelled"),
            Self::Failed => f.write_str("it failed"),
            Self::Panicked => f.write_str("it panicked"),
            Self::Panic(message) => write!(f, "it panicked: {message}"),
            Self::Error(text) => f.write_str(text),
            Self::Blocked => f.write_str("it blocked the thread that its peers need"),
            Self::Ended => f.write_str("it has ended"),
            Self::Closed(family) => write!(f, "it has closed `{family}`"),
            Self::Reopened => f.write_str("a supervisor reopened its session"),
            Self::ReplyDropped => f.write_str("its reply was dropped"),
        }
    }
}

fn clipped(value: &dyn Display) -> Box<str> {
    struct Clip(String);

    impl Write for Clip {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            let room = LONGEST.saturating_sub(self.0.len());
            self.0.push_str(clip(text, room));
            if text.len() > room && !self.0.ends_with('…') {
                self.0.push('…');
            }
            Ok(())
        }
    }

    let mut text = Clip(String::new());
    let _ = write!(text, "{value:#}");
    text.0.into()
}

/// The longest prefix of `text` that has at most `bytes` bytes and ends on a character boundary.
pub(crate) fn clip(text: &str, bytes: usize) -> &str {
    &text[..(0..=bytes.min(text.len())).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0)]
}

#[derive(Default)]
struct Record {
    reason: Option<Reason>,
    /// How informative `reason` is. A new reason replaces it only if its [`Reason::informativeness`] is higher.
    informativeness: u8,
}

/// The most informative reason so far for a role's failure, shared between the errors of its peers.
///
/// All causes compare equal, so that two `PeerGone` errors are equal whenever they name the same role.
#[derive(Clone, Default)]
pub struct Cause {
    record: Arc<Mutex<Record>>,
    is_own: bool,
}

impl Cause {
    fn record(&self) -> MutexGuard<'_, Record> {
        self.record.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn note(&self, reason: Reason) {
        let mut record = self.record();
        if reason.informativeness() > record.informativeness {
            *record = Record { informativeness: reason.informativeness(), reason: Some(reason) };
        }
    }

    pub(crate) fn reason(&self) -> Option<Reason> {
        self.record().reason.clone()
    }

    pub(crate) fn is_final(&self) -> bool {
        self.record().informativeness == u8::MAX
    }

    /// A copy of this cause for an error that is returned to the failed role itself. It freezes the recorded reason,
    /// because any later error of that role is only a consequence.
    pub(crate) fn own(&self) -> Self {
        self.record().informativeness = u8::MAX;
        Self { record: self.record.clone(), is_own: true }
    }

    pub(crate) fn explain(&self, role: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.reason() {
            None => write!(f, "`{role}` left the session early"),
            Some(Reason::Error(text)) if self.is_own => {
                write!(f, "`{role}` cannot talk, because its helper failed: {text}")
            }
            Some(Reason::Ended) => write!(f, "`{role}` has ended, and takes no more calls"),
            Some(Reason::Closed(family)) => {
                write!(f, "`{family}` was closed by `{role}`, and takes no more calls")
            }
            Some(Reason::ReplyDropped) => {
                write!(f, "`{role}` deferred its answer, and the reply was dropped")
            }
            Some(reason) => write!(f, "`{role}` left the session early: {reason}"),
        }
    }
}

impl PartialEq for Cause {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Cause {}

impl fmt::Debug for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.reason() {
            Some(reason) => fmt::Debug::fmt(&reason.to_string(), f),
            None => f.write_str("unknown"),
        }
    }
}
