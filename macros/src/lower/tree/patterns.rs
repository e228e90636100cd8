//! The patterns that take a received message apart, and the arms that each message can reach.

use std::collections::BTreeMap;

use isosession_checker::Label;
use proc_macro2::{Ident, Span};
use syn::punctuated::Punctuated;
use syn::{Pat, Token};

use super::ids::SiteId;

/// What a receive can give, short of an error.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Arrival {
    Label(Label),
    /// Any label that the patterns do not mention.
    Other,
    /// The peer has ended.
    Closed,
    /// Nothing came in time.
    TimedOut,
}

/// The cases that each arrival can reach. Where there are none, it aborts.
pub struct Routes(pub BTreeMap<Arrival, Vec<usize>>);

impl Routes {
    pub fn of(&self, arrival: Arrival) -> &[usize] {
        let general = if let Arrival::Label(_) = arrival { Arrival::Other } else { arrival };
        self.0.get(&arrival).or(self.0.get(&general)).map_or(&[], Vec::as_slice)
    }
}

pub type Values = Punctuated<Pat, Token![,]>;

/// A pattern whose meaning the routes rely on.
pub enum Pattern {
    Or(Vec<Pattern>),
    /// `Ok(…)`, `Err(…)`, `Some(…)` or `None`, which is taken for the standard library's.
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
    /// `(member, message)`
    Pair(Span, Box<Pattern>, Box<Pattern>),
    /// It is taken to match every value.
    Total(Box<Pat>),
    Plain(Box<Pat>),
}
