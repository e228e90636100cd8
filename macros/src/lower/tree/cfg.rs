//! The predicates of `#[cfg]` attributes. A macro can read them, but cannot tell which of them hold.

use std::collections::HashMap;

use isosession_checker::Origin;
use proc_macro2::{Span, TokenStream, TokenTree};
use syn::{Attribute, Meta};

use crate::syntax::{has_word, unraw};

/// Whether each of some configuration options, such as `unix`, is set in one build.
pub type CfgValues<'a> = HashMap<&'a str, bool>;

#[derive(Clone)]
pub struct Cfg {
    pub origin: Origin,
    pub predicate: Predicate,
}

/// A configuration option, such as `unix`, that some `#[cfg]` in a function tests.
pub struct CfgOption {
    /// The source location of the first `#[cfg]` that names the option.
    pub origin: Origin,
    /// Whether the code under the option only assigns flags, so that it matters only if flags are followed.
    pub only_sets_flags: bool,
}

#[derive(Clone)]
pub enum Predicate {
    Option(String),
    Not(Box<Predicate>),
    All(Vec<Predicate>),
    Any(Vec<Predicate>),
}

impl Predicate {
    /// The condition under which code with these attributes is compiled, and the span of the first `#[cfg]`. `None` if
    /// there is no such attribute.
    pub fn of(attrs: &[Attribute]) -> Option<(Span, Self)> {
        let (spans, all): (Vec<_>, Vec<_>) = attrs.iter().filter_map(Self::of_one).unzip();
        Some((*spans.first()?, Self::All(all)))
    }

    fn of_one(attr: &Attribute) -> Option<(Span, Self)> {
        let Meta::List(list) = &attr.meta else { return None };
        let name = list.path.get_ident()?;
        let predicate = match &*unraw(name) {
            "cfg" => Self::All(Self::list(list.tokens.clone())),
            "cfg_attr" if has_word(&list.tokens, "cfg") => Self::Option(list.tokens.to_string()),
            _ => return None,
        };
        Some((name.span(), predicate))
    }

    fn list(tokens: TokenStream) -> Vec<Self> {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        let parts = tokens.split(|token| matches!(token, TokenTree::Punct(comma) if comma.as_char() == ','));
        parts.filter(|part| !part.is_empty()).map(Self::parse).collect()
    }

    fn parse(tokens: &[TokenTree]) -> Self {
        if let [TokenTree::Ident(name), TokenTree::Group(group)] = tokens
            && !group.stream().is_empty()
        {
            let parts = Self::list(group.stream());
            match &*unraw(name) {
                "all" => return Self::All(parts),
                "any" => return Self::Any(parts),
                "not" => return Self::Not(Box::new(Self::All(parts))),
                _ => {}
            }
        }
        Self::Option(tokens.iter().map(ToString::to_string).collect())
    }

    pub fn each_option(&self, visit: &mut dyn FnMut(&str)) {
        match self {
            Self::Option(option) => visit(option),
            Self::Not(inner) => inner.each_option(visit),
            Self::All(parts) | Self::Any(parts) => parts.iter().for_each(|part| part.each_option(visit)),
        }
    }

    /// Whether the predicate holds in a build. `None` if that depends on an option which `build` does not give.
    pub fn holds(&self, build: &CfgValues<'_>) -> Option<bool> {
        let (parts, decisive) = match self {
            Self::Option(option) => return build.get(&**option).copied(),
            Self::Not(inner) => return inner.holds(build).map(|holds| !holds),
            Self::All(parts) => (parts, false),
            Self::Any(parts) => (parts, true),
        };
        let values: Vec<_> = parts.iter().map(|part| part.holds(build)).collect();
        if values.contains(&Some(decisive)) {
            return Some(decisive);
        }
        (!values.contains(&None)).then_some(!decisive)
    }
}
