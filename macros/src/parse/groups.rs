//! Keeps the grouping of what `macro_rules!` passes in.
//!
//! A fragment such as `$e:expr` arrives in invisible brackets, which syn honours and rustc drops from a macro's output.
//! `$e * 2` would then be checked as `(1 + 2) * 2` and run as `1 + 2 * 2`.

use proc_macro2::{Delimiter, Group, Spacing, TokenStream, TokenTree};
use syn::{Expr, Type};

use super::depth;
use crate::places::near;

/// The tokens with real parentheses wherever invisible ones matter, or `None` if there are no such places.
pub fn make_visible(tokens: TokenStream) -> Option<TokenStream> {
    let mut tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let mut changed = false;
    for index in 0..tokens.len() {
        let TokenTree::Group(group) = &tokens[index] else { continue };
        let inner = make_visible(group.stream());
        let (before, after) = (index.checked_sub(1).map(|before| &tokens[before]), tokens.get(index + 1));
        let (delimiter, span) = match group.delimiter() {
            Delimiter::None if needs_parentheses(group, before, after) => {
                (Delimiter::Parenthesis, near(group.span()))
            }
            _ if inner.is_none() => continue,
            delimiter => (delimiter, group.span()),
        };
        let mut visible = Group::new(delimiter, inner.unwrap_or_else(|| group.stream()));
        visible.set_span(span);
        (tokens[index], changed) = (visible.into(), true);
    }
    changed.then(|| tokens.into_iter().collect())
}

fn needs_parentheses(group: &Group, before: Option<&TokenTree>, after: Option<&TokenTree>) -> bool {
    let is_operator = |token: Option<&TokenTree>| matches!(token, Some(TokenTree::Punct(punct)) if !",;:".contains(punct.as_char()));
    let is_suffixed = match after {
        Some(TokenTree::Group(next)) => next.delimiter() != Delimiter::Brace,
        Some(TokenTree::Ident(next)) => next == "as",
        _ => false,
    };
    if !(is_operator(before) || is_operator(after) || is_suffixed)
        || depth::check_operators(&[group.clone().into()]).is_err()
    {
        return false;
    }
    let mut expr = match syn::parse2(group.stream()) {
        Ok(expr) => expr,
        Err(_) => {
            return matches!(syn::parse2(group.stream()), Ok(Type::TraitObject(bounds)) if bounds.bounds.len() > 1);
        }
    };
    while let Expr::Group(inner) = expr {
        expr = *inner.expr;
    }
    match expr {
        // A negative literal may be a pattern or a const argument, where parentheses are not allowed.
        Expr::Unary(unary) if matches!(*unary.expr, Expr::Lit(_)) => {
            matches!(after, Some(TokenTree::Punct(dot)) if dot.as_char() == '.' && dot.spacing() == Spacing::Alone)
        }
        Expr::Binary(_) | Expr::Break(_) | Expr::Cast(_) | Expr::Closure(_) | Expr::Range(_) => true,
        Expr::RawAddr(_) | Expr::Reference(_) | Expr::Return(_) | Expr::Unary(_) => true,
        _ => false,
    }
}
