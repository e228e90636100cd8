//! `#[cfg]`, which the macro can read but not evaluate.

use indexmap::IndexMap;
use isosession_checker::Origin;
use proc_macro2::{Span, TokenStream, TokenTree};
use syn::{Attribute, Meta};

use crate::parse::plain;

/// Which way some settings go in one build.
pub type Build<'a> = IndexMap<&'a str, bool>;

#[derive(Clone)]
pub struct Gate {
    pub origin: Origin,
    pub predicate: Predicate,
}

#[derive(Clone)]
pub enum Predicate {
    Setting(String),
    Not(Box<Predicate>),
    All(Vec<Predicate>),
    Any(Vec<Predicate>),
}

impl Predicate {
    /// When code with these attributes is kept, and the first of them that says so.
    pub fn of(attrs: &[Attribute]) -> Option<(Span, Self)> {
        let (spans, all): (Vec<_>, Vec<_>) = attrs.iter().filter_map(Self::of_one).unzip();
        Some((*spans.first()?, Self::All(all)))
    }

    fn of_one(attr: &Attribute) -> Option<(Span, Self)> {
        let Meta::List(list) = &attr.meta else { return None };
        let name = list.path.get_ident()?;
        let predicate = match &*plain(name) {
            "cfg" => Self::All(Self::list(list.tokens.clone())),
            "cfg_attr" if mentions_cfg(list.tokens.clone()) => Self::Setting(list.tokens.to_string()),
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
            match &*plain(name) {
                "all" => return Self::All(parts),
                "any" => return Self::Any(parts),
                "not" => return Self::Not(Box::new(Self::All(parts))),
                _ => {}
            }
        }
        Self::Setting(tokens.iter().map(ToString::to_string).collect())
    }

    pub fn each_setting(&self, visit: &mut dyn FnMut(&str)) {
        match self {
            Self::Setting(setting) => visit(setting),
            Self::Not(inner) => inner.each_setting(visit),
            Self::All(parts) | Self::Any(parts) => parts.iter().for_each(|part| part.each_setting(visit)),
        }
    }

    /// `None` if the build does not say.
    pub fn holds(&self, build: &Build<'_>) -> Option<bool> {
        let (parts, decisive) = match self {
            Self::Setting(setting) => return build.get(&**setting).copied(),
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

fn mentions_cfg(tokens: TokenStream) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(word) => plain(&word) == "cfg",
        TokenTree::Group(group) => mentions_cfg(group.stream()),
        _ => false,
    })
}
