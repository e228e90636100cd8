//! Where a Rust item ends. syn decides, and only what it cannot read is guessed at.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::Item;
use syn::parse::{ParseStream, Parser};

use super::cursor::Cursor;
use super::depth;
use crate::source_map::refilled;

/// The words that begin a line.
pub const KEYWORDS: [&str; 4] = ["role", "state", "message", "generic"];

/// syn peeks past the token that it fails on, so a failure this near a cut may be due to the cut.
const LOOKAHEAD: usize = 8;

/// Moves past one item, whose attributes have been passed.
pub fn skip_item(cursor: &mut Cursor) {
    match length(cursor.rest()) {
        Some(length) => cursor.skip(length),
        None => skip_half_typed(cursor),
    }
}

/// The number of tokens in the item that begins the list. The window doubles, so a module is read in linear time.
fn length(tokens: &[TokenTree]) -> Option<usize> {
    let mut size = 2 * LOOKAHEAD;
    loop {
        let mut window: Vec<TokenTree> = tokens.iter().take(size).map(without_contents).collect();
        window.truncate(depth::shallow_prefix(&window));
        let given = window.len();
        let attempt = |input: ParseStream<'_>| {
            let is_item = input.parse::<Item>().is_ok();
            Ok((is_item, input.parse::<TokenStream>()?.into_iter().count()))
        };
        match attempt.parse2(window.into_iter().collect()).ok()? {
            (true, left) => return Some(given - left),
            (false, left) if given == size && left <= LOOKAHEAD => size *= 2,
            _ => return None,
        }
    }
}

/// The token, emptied if it is in braces. What braces hold never bears on where an item ends.
pub fn without_contents(token: &TokenTree) -> TokenTree {
    match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => {
            refilled(group, TokenStream::new()).into()
        }
        other => other.clone(),
    }
}

/// Whether a line or an item plainly begins here.
pub fn at_boundary(cursor: &Cursor) -> bool {
    const ITEMS: &[&str] = &[
        "async", "const", "enum", "fn", "impl", "mod", "pub", "static", "struct", "trait", "type", "unsafe",
        "use",
    ];
    let named = cursor.ident(1).is_some();
    named && (cursor.is_word(0, &KEYWORDS) || cursor.is_word(0, ITEMS)) || cursor.is_punct(0, '#')
}

/// An item that is still being typed ends at its semicolon or its braces, or where the next one seems to begin.
fn skip_half_typed(cursor: &mut Cursor) {
    let start = cursor.position();
    if cursor.is_word(0, &["pub"]) {
        cursor.skip(1);
        cursor.take_group(Delimiter::Parenthesis);
    }
    let is_constant =
        cursor.is_word(0, &["const", "static"]) && !cursor.is_word(1, &["async", "extern", "fn", "unsafe"]);
    let needs_semicolon = is_constant || cursor.is_word(0, &["use", "type"]);
    let mut has_begun = false;
    while !cursor.is_empty() && !cursor.take_punct(';') {
        let is_named = cursor.ident(1).is_some();
        let is_line = cursor.is_word(0, &KEYWORDS) && is_named && !cursor.is_word(1, &["as", "where", "for"]);
        let is_opener = is_line || cursor.is_word(0, &["pub"]) || cursor.is_punct(0, '#') && !needs_semicolon;
        let is_item = is_named && cursor.is_word(0, &["enum", "fn", "mod", "struct", "trait", "type", "use"])
            || cursor.is_word(0, &["async"]) && cursor.is_word(1, &["fn"]);
        if is_opener && cursor.position() > start || is_item && has_begun {
            return;
        }
        has_begun |= needs_semicolon || cursor.is_word(0, &["enum", "fn", "impl", "mod", "struct", "trait"]);
        let is_const_argument = cursor.is_punct(1, '>') || cursor.is_punct(1, ',');
        let closes = cursor.group(0, Delimiter::Brace).is_some() && !needs_semicolon && !is_const_argument;
        cursor.skip(1);
        if closes {
            return;
        }
    }
}
