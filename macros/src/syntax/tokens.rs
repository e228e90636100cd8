//! Questions about identifiers and raw tokens.

use proc_macro2::{Delimiter, Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::ext::IdentExt;

pub fn is_one_of(method: &Ident, names: &[&str]) -> bool {
    names.contains(&&*method.to_string())
}

pub fn first_span(tokens: &impl ToTokens) -> Span {
    tokens.to_token_stream().into_iter().next().map_or_else(Span::call_site, |token| token.span())
}

/// A path with no generic arguments, as the user would write it.
pub fn path_text(path: &syn::Path) -> String {
    path.to_token_stream().to_string().replace(' ', "")
}

/// The spans of the first and the last token.
pub fn extent(syntax: &impl ToTokens) -> (Span, Span) {
    let last = syntax.to_token_stream().into_iter().last();
    (first_span(syntax), last.map_or_else(Span::call_site, |token| token.span()))
}

pub fn is_variable(name: &Ident) -> bool {
    !unraw(name).starts_with(char::is_uppercase)
}

/// A name without its `r#`.
pub fn unraw(ident: &Ident) -> String {
    ident.unraw().to_string()
}

/// Whether a word cannot be an identifier, even a raw one.
pub fn is_reserved(word: &Ident) -> bool {
    matches!(&*word.to_string(), "_" | "self" | "Self" | "super" | "crate" | "$crate")
}

/// An identifier among raw tokens, with the tokens on either side of it in the same brackets.
#[derive(Clone, Copy)]
pub struct Word<'a> {
    pub ident: &'a Ident,
    pub before: &'a [TokenTree],
    pub after: &'a [TokenTree],
    /// Whether the identifier is inside brackets, and not at the top level of the tokens.
    pub is_nested: bool,
}

pub fn as_punct(token: Option<&TokenTree>) -> Option<char> {
    if let TokenTree::Punct(punct) = token? { Some(punct.as_char()) } else { None }
}

pub fn as_ident(token: Option<&TokenTree>) -> Option<&Ident> {
    if let TokenTree::Ident(ident) = token? { Some(ident) } else { None }
}

pub fn is_ident(token: Option<&TokenTree>, name: &str) -> bool {
    as_ident(token).is_some_and(|ident| ident == name)
}

impl<'a> Word<'a> {
    /// Whether the identifier is a field, a method, a loop label or a later segment of a path, and so cannot be a
    /// variable.
    pub fn is_qualified(&self) -> bool {
        let earlier = as_punct(self.before.iter().rev().nth(1));
        match as_punct(self.before.last()) {
            Some('.') => earlier != Some('.'),
            Some(':') => earlier == Some(':') && !is_ident(self.before.iter().rev().nth(2), "self"),
            Some('$' | '\'') => true,
            _ => false,
        }
    }

    /// Whether the word is followed by arguments in parentheses, or by `::<`.
    pub fn is_called(&self) -> bool {
        let has_arguments = matches!(self.after.first(), Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Parenthesis);
        has_arguments
            || self.after.iter().take(3).map(|token| as_punct(Some(token))).eq([':', ':', '<'].map(Some))
    }

    /// Whether the word stands alone between the commas at the top level of the tokens.
    pub fn is_whole_argument(&self) -> bool {
        let ends = |token: Option<&TokenTree>| token.is_none() || as_punct(token) == Some(',');
        !self.is_nested && ends(self.before.last()) && ends(self.after.first())
    }

    /// If the tokens read `word.name`, where `word` is this identifier: the `name`.
    pub fn method(&self) -> Option<&'a Ident> {
        as_ident(self.after.get(1)).filter(|_| as_punct(self.after.first()) == Some('.'))
    }

    /// If the tokens read `word[…].name`, where `word` is this identifier: the `name`.
    pub fn method_of_element(&self) -> Option<&'a Ident> {
        let [TokenTree::Group(index), after @ ..] = self.after else { return None };
        Word { after, ..*self }.method().filter(|_| index.delimiter() == Delimiter::Bracket)
    }
}

/// Visits every identifier among the tokens, at any depth, in the order written.
pub fn each_word(tokens: TokenStream, visit: &mut dyn FnMut(Word<'_>)) {
    fn walk(tokens: TokenStream, is_nested: bool, visit: &mut dyn FnMut(Word<'_>)) {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        for (index, token) in tokens.iter().enumerate() {
            match token {
                TokenTree::Ident(ident) => {
                    visit(Word { ident, before: &tokens[..index], after: &tokens[index + 1..], is_nested });
                }
                TokenTree::Group(group) => walk(group.stream(), true, visit),
                _ => {}
            }
        }
    }
    walk(tokens, false, visit);
}

/// Whether the identifier `name` occurs anywhere in the syntax.
pub fn has_word(syntax: &(impl ToTokens + ?Sized), name: &str) -> bool {
    let mut found = false;
    each_word(syntax.to_token_stream(), &mut |word| found |= word.ident == name);
    found
}
