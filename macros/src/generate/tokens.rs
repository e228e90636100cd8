//! Small builders of identifiers, literals and attributes, for all parts of the generator.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};

pub fn number(value: usize) -> proc_macro2::Literal {
    proc_macro2::Literal::usize_unsuffixed(value)
}

/// A call of a `#[track_caller]` function, which then sees the user's line of `span` and not the macro's attribute.
pub fn call_at(span: Span, function: &TokenStream, arguments: &TokenStream) -> TokenStream {
    quote_spanned!(span=> (#function)(#arguments))
}

/// An `allow` for clippy's `too_many_arguments`, if a function with `count` parameters needs one. That lint fires even
/// in generated code.
pub fn many_parameters(count: usize) -> Option<TokenStream> {
    (count > 7).then(|| quote!(#[allow(clippy::too_many_arguments)]))
}

const KEYWORDS: &[&str] = &[
    "abstract", "as", "async", "await", "become", "box", "break", "const", "continue", "do", "dyn", "else",
    "enum", "extern", "false", "final", "fn", "for", "gen", "if", "impl", "in", "let", "loop", "macro",
    "match", "mod", "move", "mut", "override", "priv", "pub", "ref", "return", "static", "struct", "trait",
    "true", "try", "type", "typeof", "unsafe", "unsized", "use", "virtual", "where", "while", "yield",
];

pub fn ident(name: &str) -> Ident {
    if KEYWORDS.contains(&name) {
        Ident::new_raw(name, Span::call_site())
    } else {
        Ident::new(name, Span::call_site())
    }
}

pub fn camel_case(label: &str) -> String {
    let word = |word: &str| {
        let mut chars = word.chars();
        chars.next().into_iter().flat_map(char::to_uppercase).chain(chars).collect::<String>()
    };
    label.split('_').map(word).collect()
}

/// `stem` for a `count` of 1, and `stem2`, `stem3` and so on after that.
pub fn numbered(stem: &str, count: usize) -> String {
    if count == 1 { stem.into() } else { format!("{stem}{count}") }
}

/// Converts a label to snake case: `MailFrom` gives `mail_from`, and `HTTPGet` gives `http_get`.
pub fn snake_case(label: &str) -> String {
    let chars: Vec<char> = label.chars().collect();
    let mut snake = String::new();
    for (index, &c) in chars.iter().enumerate() {
        let before = index.checked_sub(1).map(|before| chars[before]).filter(|&before| before != '_');
        let starts_word =
            |before: char| !before.is_uppercase() || chars.get(index + 1).is_some_and(|c| c.is_lowercase());
        if c.is_uppercase() && before.is_some_and(starts_word) {
            snake.push('_');
        }
        snake.extend(c.to_lowercase());
    }
    snake
}

/// Generates a function twice: with the `where` predicate `bound` for rustc, and without it for rustdoc. The
/// `for<'any>` stops rustc from checking the bound here, so a payload that fails it gives one error, at the payload.
pub fn with_hidden_bound(bound: &TokenStream, function: impl Fn(TokenStream) -> TokenStream) -> TokenStream {
    let (compiled, documented) = (function(quote!(for<'any> #bound,)), function(TokenStream::new()));
    quote!(#[cfg(not(doc))] #compiled #[cfg(doc)] #documented)
}

#[cfg(test)]
mod tests {
    use super::snake_case;

    #[test]
    fn labels_become_snake_case() {
        let labels = ["MailFrom", "HTTPGet", "ACK", "Http2Ok", "login", "Go_On", "V2"];
        assert_eq!(
            labels.map(snake_case),
            ["mail_from", "http_get", "ack", "http2_ok", "login", "go_on", "v2"]
        );
    }
}
