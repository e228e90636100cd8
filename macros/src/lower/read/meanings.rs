//! What the variables of a function hold, where that matters to the check.

use std::collections::HashMap;

use crate::lower::tree::{Arrival, FlagId, MemberId, ResultOf, SiteId};
use crate::resolve::{Binding, LocalId};

/// A whole received message, as a variable holds it.
#[derive(Clone)]
pub struct HeldMessage {
    pub site: SiteId,
    /// The `Result`s, `Option`s and pair that are still around the message, outermost first.
    pub wrappers: Vec<Wrapper>,
}

/// One `Result`, `Option` or pair around a received message.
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

/// Why there is no message, when the wrapper around one is an `Err` or a `None`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Absence {
    /// The session has aborted, so the role need do nothing more.
    Failure,
    Closed,
    TimedOut,
    /// The wrapper is a pair, which always holds a message.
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

/// What a variable holds.
pub enum Meaning {
    /// The `Result` of a send or a helper, in a variable that is not `mut`.
    ResultOf(ResultOf),
    Message(HeldMessage),
    Member(MemberId),
    /// The `i` of `for i in 0..worker.len()`, with the name that `worker[i]` then has.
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
        // Members, messages and flags have types of their own, so rustc notices if a macro has shadowed one.
        let has_plain_type =
            |meaning: &Meaning| matches!(meaning, Meaning::ResultOf(_) | Meaning::LoopIndex(_));
        self.0.get(&binding.local).filter(|meaning| !(binding.may_be_shadowed && has_plain_type(meaning)))
    }
}
