//! The payloads of a session's messages, and which of them must be the same Rust type.
//!
//! A macro cannot compare types, so each way of writing a label's payload, called a *spelling*, gets its own id from
//! the checker, a [`Sort`]. Where one is sent and another is received, the two are joined into a *class*. Each class is
//! one variant of the session's message enum, and rustc proves that its spellings are equal.

use std::collections::{BTreeMap, HashMap};

use isosession_checker::Sort;
use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::Type;

#[derive(Clone)]
pub struct Payload {
    pub label: String,
    pub types: Vec<Type>,
    /// The span of the label where this payload is first written.
    pub span: Span,
}

impl Payload {
    /// The payload's types as text, as in `u32, String`.
    pub fn spelling(&self) -> String {
        let spell = |ty: &Type| {
            let mut text = String::new();
            write_normalised(ty.to_token_stream(), &mut text);
            text.trim_end().to_owned()
        };
        self.types.iter().map(spell).collect::<Vec<_>>().join(", ")
    }

    /// The label with its payload as text, as in `Login` or `Granted(bool)`.
    pub fn signature(&self) -> String {
        if self.types.is_empty() {
            self.label.clone()
        } else {
            format!("{}({})", self.label, self.spelling())
        }
    }
}

/// Writes tokens on one line, with the same spacing however they were formatted.
fn write_normalised(tokens: TokenStream, text: &mut String) {
    let wordy = |c: char| c.is_alphanumeric() || c == '_';
    for token in tokens {
        match token {
            TokenTree::Group(group) => {
                let (open, close) = match group.delimiter() {
                    Delimiter::Parenthesis => ("(", ")"),
                    Delimiter::Bracket => ("[", "]"),
                    Delimiter::Brace => ("{", "}"),
                    Delimiter::None => ("", ""),
                };
                text.push_str(open);
                write_normalised(group.stream(), text);
                text.push_str(close);
            }
            TokenTree::Punct(punct) => match punct.as_char() {
                c @ (',' | ';') => text.extend([c, ' ']),
                c @ ('+' | '=') => text.extend([' ', c, ' ']),
                c => text.push(c),
            },
            word => {
                if text.ends_with(wordy) {
                    text.push(' ');
                }
                text.extend(word.to_string().chars().map(|c| if c.is_control() { ' ' } else { c }));
            }
        }
    }
}

#[derive(Clone, Default)]
pub struct Payloads {
    /// The written payload that each id stands for. An id that is missing here is a placeholder, which type inference
    /// made for a label with several payloads. It stands for whichever payload the check finds it equal to.
    spelt: BTreeMap<Sort, Payload>,
    parents: HashMap<Sort, Sort>,
    /// Whether it is too late to record more payloads as equal. That is so for an external body, whose session has
    /// generated its message enum already.
    is_settled: bool,
}

impl Payloads {
    /// Registers a payload, and returns its id. `intern` returns the checker's id for the payload's text.
    pub fn add(&mut self, payload: Payload, intern: impl FnOnce(&str) -> Sort) -> Sort {
        let sort = intern(&format!("{}({})", payload.label, payload.spelling()));
        self.spelt.entry(sort).or_insert(payload);
        sort
    }

    /// The number of distinct payloads that have been registered.
    pub fn count(&self) -> usize {
        self.spelt.len()
    }

    pub fn is_spelt(&self, sort: Sort) -> bool {
        self.spelt.contains_key(&sort)
    }

    /// The id that represents all the payloads known to be the same Rust type as `sort`. That is the first written one,
    /// if there is any.
    pub fn class(&self, mut sort: Sort) -> Sort {
        while let Some(&parent) = self.parents.get(&sort) {
            sort = parent;
        }
        sort
    }

    /// The payload id `sort` itself if it stands for a written payload, and otherwise the id of the payload that it was
    /// found equal to.
    pub fn resolve(&self, sort: Sort) -> Sort {
        if self.is_spelt(sort) { sort } else { self.class(sort) }
    }

    /// The payload that the id `sort` stands for. Panics if `sort` is a placeholder from type inference that the check
    /// has not yet found equal to a written payload.
    pub fn get(&self, sort: Sort) -> &Payload {
        &self.spelt[&self.resolve(sort)]
    }

    /// Every written payload with its id, in the order of the ids.
    pub fn spellings(&self) -> impl Iterator<Item = (Sort, &Payload)> {
        self.spelt.iter().map(|(&sort, payload)| (sort, payload))
    }

    /// Records which payloads are the same Rust type, and forbids any later change. Each pair is a payload's id, and
    /// the id that represents all those equal to it.
    pub fn settle(&mut self, classes: impl Iterator<Item = (Sort, Sort)>) {
        (self.parents, self.is_settled) = (classes.filter(|(sort, class)| sort != class).collect(), true);
    }

    /// Marks two payloads as the same Rust type. Returns false if they have different numbers of values, or if
    /// [`Self::settle`] has been called and they were not already marked so.
    #[must_use]
    pub fn unify(&mut self, a: Sort, b: Sort) -> bool {
        let (a, b) = (self.class(a), self.class(b));
        if self.is_settled {
            return a == b;
        }
        if let (Some(a), Some(b)) = (self.spelt.get(&a), self.spelt.get(&b))
            && a.types.len() != b.types.len()
        {
            return false;
        }
        let rank = |sort: Sort| (!self.is_spelt(sort), sort);
        let (first, second) = if rank(a) < rank(b) { (a, b) } else { (b, a) };
        if first != second {
            self.parents.insert(second, first);
        }
        true
    }
}
