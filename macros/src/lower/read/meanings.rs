//! What the variables of a function hold, where that matters to the check.

use std::collections::HashMap;

use crate::lower::tree::{Arrival, FlagId, MemberId, OutcomeSource, ResultOf, SiteId};
use crate::resolve::{Binding, LocalId};

/// A received message that is stored in a variable, and that no pattern has taken apart yet.
#[derive(Clone)]
pub struct HeldMessage {
    pub site: SiteId,
    /// The `Result`s, `Option`s and `(member, message)` pair that are still around the message, outermost first.
    pub wrappers: Vec<Wrapper>,
}

/// One `Result`, `Option` or `(member, message)` pair around a received message.
#[derive(Clone, Copy)]
pub struct Wrapper {
    pub kind: WrapperKind,
    pub absence: Absence,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WrapperKind {
    Result,
    Option,
    /// The pair `(member, message)` that a receive from a family gives.
    Pair,
}

/// Why a receive has given an `Err` or a `None` instead of a message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Absence {
    /// The session has aborted, so the role need do nothing more.
    Failure,
    Closed,
    TimedOut,
    /// Used for the `(member, message)` pair of a receive from a family, which always holds a message, unlike a
    /// `Result` or an `Option`.
    Never,
}

impl Absence {
    pub fn arrival(self) -> Option<Arrival> {
        match self {
            Self::Failure | Self::Never => None,
            Self::Closed => Some(Arrival::Closed),
            Self::TimedOut => Some(Arrival::TimedOut),
        }
    }
}

/// What a local variable holds, if it is something that the check keeps track of.
pub enum Meaning {
    /// The `Result` of a send or a helper, in a variable that is not `mut`.
    ResultOf(ResultOf),
    /// The `Result` of a `timeout` around a send or a `cancelled()`, in a variable that is not `mut`.
    Timed(OutcomeSource),
    Message(HeldMessage),
    Member(MemberId),
    /// The `i` of `for i in 0..worker.len()`, with the id of the member that `worker[i]` then stands for.
    LoopIndex(MemberId),
    Flag(FlagId),
}

#[derive(Default)]
pub struct Meanings(HashMap<LocalId, Meaning>);

impl Meanings {
    pub fn set(&mut self, local: LocalId, meaning: Meaning) {
        self.0.insert(local, meaning);
    }

    pub fn get(&self, binding: Binding) -> Option<&Meaning> {
        // A macro may have shadowed the variable. For a member, a message or a flag, rustc would notice, since each
        // gets a special type. A `Result` or an index has a plain type, so forget what is known of it.
        let has_plain_type = |meaning: &Meaning| {
            matches!(meaning, Meaning::ResultOf(_) | Meaning::Timed(_) | Meaning::LoopIndex(_))
        };
        self.0.get(&binding.local).filter(|meaning| !(binding.may_be_shadowed && has_plain_type(meaning)))
    }
}
