//! The patterns that take a received message apart, and the arms that each message can reach.

use std::collections::BTreeMap;

use isosession_checker::Label;
use proc_macro2::{Ident, Span};
use syn::punctuated::Punctuated;
use syn::{Pat, Token};

use super::ids::SiteId;

/// What a receive can yield, other than an error.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Arrival {
    Label(Label),
    /// A message with any label that the receive's patterns do not mention.
    Other,
    /// The peer has ended.
    Closed,
    /// No message came before the timeout, or `try_recv` found none.
    TimedOut,
}

/// For each thing that a receive can yield (a label, the peer's end or a timeout): the indices of the arms that can
/// match it. If there are none, the role aborts.
pub struct Routes(pub BTreeMap<Arrival, Vec<usize>>);

impl Routes {
    pub fn of(&self, arrival: Arrival) -> &[usize] {
        let general = if let Arrival::Label(_) = arrival { Arrival::Other } else { arrival };
        self.0.get(&arrival).or(self.0.get(&general)).map_or(&[], Vec::as_slice)
    }
}

pub type Values = Punctuated<Pat, Token![,]>;

/// A pattern on a received message, or on the result of a send or a helper. The generated code makes rustc confirm that
/// the pattern means what the check assumed.
pub enum Pattern {
    Or(Vec<Pattern>),
    /// `Ok(…)`, `Err(…)`, `Some(…)` or `None`, which is assumed to be the standard library's. `inner` has the
    /// parentheses and their contents.
    Standard {
        variant: Ident,
        inner: Option<(Span, Vec<Pattern>)>,
    },
    Label {
        site: SiteId,
        name: Ident,
        values: Values,
        parentheses: Span,
    },
    /// `(member, message)`, for a receive from a family.
    Pair(Span, Box<Pattern>, Box<Pattern>),
    /// A pattern that is assumed to match every value, such as a variable.
    Total(Box<Pat>),
    Plain(Box<Pat>),
}
