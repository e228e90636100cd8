//! Finds where a Rust item ends among a module's tokens. If syn can parse the item, syn finds the end. Otherwise the
//! end is guessed.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::Item;
use syn::parse::{ParseStream, Parser};

use super::cursor::Cursor;
use super::depth;
use crate::source_map::with_contents;

/// The keywords that begin a session's own declarations, as opposed to Rust items.
pub const KEYWORDS: [&str; 5] = ["role", "state", "message", "generic", "token"];

/// How far syn may peek past the token that it fails on. A failure this close to the end of a truncated input may be
/// due to the truncation.
const LOOKAHEAD: usize = 8;

/// Moves the cursor past one item. The cursor must already be past the item's attributes.
pub fn skip_item(cursor: &mut Cursor) {
    match length(cursor.rest()) {
        Some(length) => cursor.skip(length),
        None => skip_half_typed(cursor),
    }
}

/// The number of tokens in the first Rust item, or `None` if that does not parse. syn is given only the leading tokens,
/// twice as many each time until they are enough, so a whole module takes linear time.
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

/// A copy of the token, with its contents removed if it is a group in braces. Those contents never affect where an item
/// ends.
pub fn without_contents(token: &TokenTree) -> TokenTree {
    match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => {
            with_contents(group, TokenStream::new()).into()
        }
        other => other.clone(),
    }
}

/// Whether a declaration such as `role a;`, or a Rust item, clearly begins at the cursor.
pub fn at_boundary(cursor: &Cursor) -> bool {
    const ITEMS: &[&str] = &[
        "async", "const", "enum", "fn", "impl", "mod", "pub", "static", "struct", "trait", "type", "unsafe",
        "use",
    ];
    // In `for token in worker`, the keyword is only a variable.
    let named = cursor.ident(1).is_some() && !cursor.is_word(1, &["in"]);
    named && (cursor.is_word(0, &KEYWORDS) || cursor.is_word(0, ITEMS)) || cursor.is_punct(0, '#')
}

/// Moves the cursor past an item that does not parse: to its semicolon or its braces, or to where the next item seems
/// to begin.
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
