//! Keeps the operator precedence of the expressions and types that a `macro_rules!` passes into a session.
//!
//! A fragment such as `$e:expr` arrives in invisible brackets, which syn honours and rustc drops from a macro's output.
//! `$e * 2` would then be checked as `(1 + 2) * 2` and run as `1 + 2 * 2`.

use proc_macro2::{Delimiter, Group, Spacing, TokenStream, TokenTree};
use syn::{Expr, Type};

use super::depth;
use crate::source_map::generated_at;

/// Replaces invisible groups with real brackets wherever the grouping matters. Returns `None` if nothing had to change.
pub fn make_visible(tokens: TokenStream) -> Option<TokenStream> {
    let mut tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let mut changed = false;
    for index in 0..tokens.len() {
        let TokenTree::Group(group) = &tokens[index] else { continue };
        let inner = make_visible(group.stream());
        let (before, after) = (token_before(&tokens[..index]), tokens.get(index + 1));
        let (delimiter, span) = match group.delimiter() {
            Delimiter::None if needs_brackets(group, before, after) => {
                let is_constant = is_const_argument(group, before, after);
                (
                    if is_constant { Delimiter::Brace } else { Delimiter::Parenthesis },
                    generated_at(group.span()),
                )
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

/// The last of `tokens`, skipping `mut`, `const` and a lifetime's name, as in `&'a mut $t`. That token decides whether
/// the `macro_rules!` argument after it needs brackets.
fn token_before(tokens: &[TokenTree]) -> Option<&TokenTree> {
    let is_lifetime = |group: &Group| matches!(group.stream().into_iter().next(), Some(TokenTree::Punct(tick)) if tick.as_char() == '\'');
    let tokens = match tokens {
        [rest @ .., TokenTree::Ident(word)] if word == "mut" || word == "const" => rest,
        all => all,
    };
    match tokens {
        [.., tick @ TokenTree::Punct(punct), TokenTree::Ident(_)] if punct.as_char() == '\'' => Some(tick),
        [.., mark, TokenTree::Group(group)] if group.delimiter() == Delimiter::None && is_lifetime(group) => {
            Some(mark)
        }
        _ => tokens.last(),
    }
}

/// Whether the group is an expression used as a generic argument, as in `Buffer<$size>`. That needs braces and not
/// parentheses.
fn is_const_argument(group: &Group, before: Option<&TokenTree>, after: Option<&TokenTree>) -> bool {
    let mark = |token| if let Some(TokenTree::Punct(punct)) = token { punct.as_char() } else { ' ' };
    matches!((mark(before.cloned()), mark(after.cloned())), ('<', '>' | ',') | (',', '>'))
        && syn::parse2::<Type>(group.stream()).is_err()
}

fn needs_brackets(group: &Group, before: Option<&TokenTree>, after: Option<&TokenTree>) -> bool {
    let is_operator = |token: Option<&TokenTree>| matches!(token, Some(TokenTree::Punct(punct)) if !",;:".contains(punct.as_char()));
    let is_braces = |group: &Group| group.delimiter() == Delimiter::Brace;
    let is_suffixed = match after {
        // In `if $e { … }`, the braces of a struct literal would be taken for the block.
        Some(TokenTree::Group(next)) if is_braces(next) => group
            .stream()
            .into_iter()
            .any(|token| matches!(token, TokenTree::Group(inner) if is_braces(&inner))),
        Some(TokenTree::Group(_)) => true,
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
            return match syn::parse2(group.stream()) {
                Ok(Type::TraitObject(ty)) => ty.bounds.len() > 1,
                Ok(Type::ImplTrait(ty)) => ty.bounds.len() > 1,
                _ => false,
            };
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
        Expr::RawAddr(_) | Expr::Reference(_) | Expr::Return(_) | Expr::Struct(_) | Expr::Unary(_) => true,
        _ => false,
    }
}
