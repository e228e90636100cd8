//! Refuses input that would overflow the compiler's stack in a recursive parser.

use proc_macro2::{Delimiter, TokenStream, TokenTree};

const MAX_BRACKETS: usize = 128;

/// Operators and `else if`s nest the syntax tree without nesting brackets.
const MAX_OPERATORS: usize = 512;

pub fn check_brackets(tokens: &TokenStream) -> syn::Result<()> {
    let mut streams = vec![tokens.clone().into_iter()];
    while let Some(stream) = streams.last_mut() {
        match stream.next() {
            Some(TokenTree::Group(group)) if streams.len() > MAX_BRACKETS => {
                let message = format!(
                    "brackets in a session may nest {MAX_BRACKETS} deep; the limit is fixed, \
                     so name the inner part with a `state` or move it to a function"
                );
                return Err(syn::Error::new(group.span_open(), message));
            }
            Some(TokenTree::Group(group)) => streams.push(group.stream().into_iter()),
            Some(_) => {}
            None => drop(streams.pop()),
        }
    }
    Ok(())
}

/// Bounds the depth of the tree that syn would build, by counting what can deepen it since the statement began.
pub fn check_operators(tokens: &[TokenTree]) -> syn::Result<()> {
    walk(tokens, 0)
}

fn walk(tokens: &[TokenTree], outer: usize) -> syn::Result<()> {
    // A comma ends an element of a list, unless it is within `<…>` or the `|…|` of a closure.
    let (mut depth, mut at_last_opener) = (outer, outer);
    let mut after_block = false;
    for token in tokens {
        let word = if let TokenTree::Ident(ident) = token { ident.to_string() } else { String::new() };
        let begins_statement =
            matches!(token, TokenTree::Ident(_)) && !matches!(&*word, "else" | "as" | "in");
        if after_block && (begins_statement || matches!(token, TokenTree::Literal(_))) {
            (depth, at_last_opener) = (outer, outer);
        }
        after_block = false;
        match token {
            TokenTree::Punct(punct) => match punct.as_char() {
                ';' => (depth, at_last_opener) = (outer, outer),
                '>' if punct.spacing() == proc_macro2::Spacing::Alone && depth > outer => depth -= 1,
                ',' => depth = at_last_opener,
                ':' | '\'' | '#' => {}
                '<' | '|' => (depth, at_last_opener) = (depth + 1, at_last_opener + 1),
                _ => depth += 1,
            },
            TokenTree::Ident(_) => {
                let nests = [
                    "as", "break", "else", "for", "if", "let", "match", "return", "while", "yield", "become",
                ];
                depth += usize::from(nests.contains(&&*word));
            }
            TokenTree::Group(group) => {
                after_block = group.delimiter() == Delimiter::Brace;
                depth += usize::from(!after_block);
                walk(&group.stream().into_iter().collect::<Vec<_>>(), depth)?;
            }
            TokenTree::Literal(_) => {}
        }
        if depth > MAX_OPERATORS {
            let message = format!(
                "an expression or type in a session may chain {MAX_OPERATORS} operators; the limit is fixed, \
                 so split it with `let` or move it out of the session"
            );
            return Err(syn::Error::new(token.span(), message));
        }
    }
    Ok(())
}
