//! Refuses input that would overflow the compiler's stack in a recursive parser.

use proc_macro2::{Delimiter, Span, TokenStream, TokenTree};

const MAX_BRACKETS: usize = 128;

/// The deepest that an expression or a type may nest. Operators and `else if`s deepen the syntax tree without any
/// brackets.
const MAX_OPERATORS: usize = 512;

/// One level of nesting in a Rust type counts as this many levels in an expression, since syn uses that much more stack
/// to parse it.
const TYPE_LEVEL: usize = 4;

const NESTING_WORDS: &str = "as become break else for if let match return while yield";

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

/// Refuses tokens whose syntax tree could be deeper than [`MAX_OPERATORS`], by counting the tokens in each statement
/// that can deepen it.
pub fn check_operators(tokens: &[TokenTree]) -> syn::Result<()> {
    let message = "this expression or type is too deeply nested for a session; the limit is fixed, so split it \
                   with `let` or `type`, or move it out of the session";
    walk(tokens, 0).map_err(|excess| syn::Error::new(excess.span, message))
}

/// How many of the leading `tokens` can be parsed without nesting deeper than [`check_operators`] allows.
pub fn shallow_prefix(tokens: &[TokenTree]) -> usize {
    walk(tokens, 0).err().map_or(tokens.len(), |excess| excess.index)
}

/// The token at which an expression or a type nests deeper than [`MAX_OPERATORS`].
struct Excess {
    /// The index of the top-level token that is, or contains, the one that is nested too deeply.
    index: usize,
    span: Span,
}

fn walk(tokens: &[TokenTree], outer: usize) -> Result<(), Excess> {
    let mut depth = outer;
    // For each `<…>` or closure's `|…|` that is still open: its opening character, and the depth just inside it. A
    // comma in such a list goes back to that depth, instead of ending the expression.
    let mut lists: Vec<(char, usize)> = Vec::new();
    let mut previous: Option<&TokenTree> = None;
    for (index, token) in tokens.iter().enumerate() {
        let word = if let TokenTree::Ident(ident) = token { ident.to_string() } else { String::new() };
        let before = if let Some(TokenTree::Punct(punct)) = previous { Some(punct.as_char()) } else { None };
        let after_block =
            matches!(previous, Some(TokenTree::Group(group)) if group.delimiter() == Delimiter::Brace);
        let innermost = lists.last().map(|list| list.0);
        match token {
            TokenTree::Punct(punct) => match (punct.as_char(), before) {
                (';', _) | ('>', Some('=')) => (depth, lists) = (outer, Vec::new()),
                (',', _) => depth = lists.last().map_or(outer, |list| list.1),
                ('>', Some('-')) | ('&' | '*', _) => depth += TYPE_LEVEL,
                ('>', _) if innermost == Some('<') => {
                    depth = lists.pop().map_or(depth, |list| list.1 - TYPE_LEVEL + 1)
                }
                ('|', _) if innermost == Some('|') => depth = lists.pop().map_or(depth, |list| list.1),
                (opener @ ('<' | '|'), _) => {
                    depth += TYPE_LEVEL;
                    lists.push((opener, depth));
                }
                (':' | '\'' | '#', _) => {}
                _ => depth += 1,
            },
            TokenTree::Group(group) => {
                depth += usize::from(group.delimiter() != Delimiter::Brace);
                walk(&group.stream().into_iter().collect::<Vec<_>>(), depth + TYPE_LEVEL / 2)
                    .map_err(|excess| Excess { index, ..excess })?;
            }
            // A word or a literal after a block begins a new statement.
            _ if after_block && !matches!(&*word, "else" | "as" | "in") => {
                (depth, lists) = (outer + 1, Vec::new())
            }
            _ => depth += usize::from(NESTING_WORDS.split(' ').any(|nesting| nesting == word)),
        }
        if depth > MAX_OPERATORS {
            return Err(Excess { index, span: token.span() });
        }
        previous = Some(token);
    }
    Ok(())
}
