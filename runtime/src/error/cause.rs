//! Why a role left.
//!
//! A role releases its peers as soon as it is sure to fail, which may be before it has an error to show. So their errors
//! share its [`Cause`], and do not copy it.

use std::any::Any;
use std::fmt::{self, Display, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The most bytes of an error's text that are kept.
const LONGEST: usize = 1000;

#[derive(Clone)]
pub(crate) enum Reason {
    /// Its function is being left, and it has yet to show whether that is by an error or by a drop.
    Stopped,
    Dropped,
    Failed,
    Panicked,
    Panic(Box<str>),
    Error(Box<str>),
    /// It blocked the thread that its peers need.
    Blocked,
    /// It finished, and then a new member called on it.
    Ended,
}

impl Reason {
    /// The alternate form has the sources too, for the types that keep a chain of them.
    pub(crate) fn error(error: &dyn Display) -> Self {
        Some(clipped(error)).filter(|text| !text.is_empty()).map_or(Self::Failed, Self::Error)
    }

    pub(crate) fn panic(payload: &(dyn Any + Send)) -> Self {
        let message = payload.downcast_ref::<&str>().copied();
        let message = message.or_else(|| payload.downcast_ref::<String>().map(String::as_str));
        message.map_or(Self::Panicked, |message| Self::Panic(clipped(&message)))
    }

    /// For a destructor, which a panic runs too.
    pub(crate) fn unless_panicking(self) -> Self {
        if std::thread::panicking() { Self::Panicked } else { self }
    }

    /// A reason gives way only to one that says more.
    fn detail(&self) -> u8 {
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

/// As much of `text` as fits.
pub(crate) fn clip(text: &str, bytes: usize) -> &str {
    &text[..(0..=bytes.min(text.len())).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0)]
}

#[derive(Default)]
struct Record {
    reason: Option<Reason>,
    /// What a reason must exceed to be noted.
    detail: u8,
}

/// The best reason so far. All causes are equal, so that two errors are if they name the same role.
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
        if reason.detail() > record.detail {
            *record = Record { detail: reason.detail(), reason: Some(reason) };
        }
    }

    pub(crate) fn reason(&self) -> Option<Reason> {
        self.record().reason.clone()
    }

    pub(crate) fn is_final(&self) -> bool {
        self.record().detail == u8::MAX
    }

    /// For an error that goes to the role itself. Whatever it fails with after that is only an effect.
    pub(crate) fn own(&self) -> Self {
        self.record().detail = u8::MAX;
        Self { record: self.record.clone(), is_own: true }
    }

    pub(crate) fn explain(&self, role: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.reason() {
            None => write!(f, "`{role}` left the session early"),
            Some(Reason::Error(text)) if self.is_own => {
                write!(f, "`{role}` cannot talk, because its helper failed: {text}")
            }
            Some(Reason::Ended) => write!(f, "`{role}` has ended, and takes no more calls"),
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
