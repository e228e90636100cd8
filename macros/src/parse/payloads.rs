//! Which payloads must be one Rust type.
//!
//! A macro cannot compare types, so each spelling of a label's payload is a sort of its own. Sorts that meet are
//! joined into a class, each class is one variant of the session's message enum, and rustc proves them equal.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use isosession_checker::Sort;
use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::Type;

#[derive(Clone)]
pub struct Payload {
    pub label: String,
    pub types: Vec<Type>,
    /// The label where this spelling is first written.
    pub span: Span,
}

impl Payload {
    /// As in `u32, String`.
    pub fn spelling(&self) -> String {
        let spell = |ty: &Type| {
            let mut text = String::new();
            write_tidily(ty.to_token_stream(), &mut text);
            text.trim_end().to_owned()
        };
        self.types.iter().map(spell).collect::<Vec<_>>().join(", ")
    }

    /// As in `Login`, or `Granted(bool)`.
    pub fn signature(&self) -> String {
        if self.types.is_empty() {
            self.label.clone()
        } else {
            format!("{}({})", self.label, self.spelling())
        }
    }
}

/// Writes tokens on one line, with the same spacing however they were formatted.
fn write_tidily(tokens: TokenStream, text: &mut String) {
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
                write_tidily(group.stream(), text);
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
    /// A sort that is absent here is undecided: it takes the spelling of what it meets.
    spelt: IndexMap<Sort, Payload>,
    parents: IndexMap<Sort, Sort>,
    /// Whether the classes are those of an enum that has been generated.
    is_settled: bool,
}

impl Payloads {
    /// The sort of a spelling. `intern` gives the sort that has a name.
    pub fn add(&mut self, payload: Payload, intern: impl FnOnce(&str) -> Sort) -> Sort {
        let sort = intern(&format!("{}({})", payload.label, payload.spelling()));
        self.spelt.entry(sort).or_insert(payload);
        sort
    }

    /// The number of spellings.
    pub fn count(&self) -> usize {
        self.spelt.len()
    }

    pub fn is_spelt(&self, sort: Sort) -> bool {
        self.spelt.contains_key(&sort)
    }

    /// The sort that stands for the class: its first spelling, if it has any.
    pub fn class(&self, mut sort: Sort) -> Sort {
        while let Some(&parent) = self.parents.get(&sort) {
            sort = parent;
        }
        sort
    }

    /// The sort itself if it is spelt, and otherwise the spelling that it has taken.
    pub fn resolve(&self, sort: Sort) -> Sort {
        if self.is_spelt(sort) { sort } else { self.class(sort) }
    }

    /// The spelling of a sort. Every undecided sort has one once the check is over.
    pub fn get(&self, sort: Sort) -> &Payload {
        &self.spelt[&self.resolve(sort)]
    }

    /// In the order of their sorts.
    pub fn spellings(&self) -> impl Iterator<Item = (Sort, &Payload)> {
        BTreeSet::from_iter(self.spelt.keys().copied()).into_iter().map(|sort| (sort, &self.spelt[&sort]))
    }

    /// Gives each sort its class, for good.
    pub fn settle(&mut self, classes: impl Iterator<Item = (Sort, Sort)>) {
        (self.parents, self.is_settled) = (classes.filter(|(sort, class)| sort != class).collect(), true);
    }

    /// Joins two classes, unless they hold different numbers of values or are settled.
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
