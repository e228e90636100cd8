//! Small questions about Rust expressions.

use proc_macro2::{Ident, Span};
use syn::{Attribute, BinOp, Expr};

use super::tokens::{first_span, has_word, is_one_of};

/// Methods of `Result` that change only its error.
pub const ADAPTERS: &[&str] =
    &["context", "inspect_err", "map_err", "with_context", "wrap_err", "wrap_err_with"];

/// The expression inside any parentheses, and inside the invisible groups that `macro_rules!` puts around an `$expr`.
pub fn peel(expr: &Expr) -> &Expr {
    match expr {
        Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => peel(expr),
        _ => expr,
    }
}

pub fn peel_mut(expr: &mut Expr) -> &mut Expr {
    match expr {
        Expr::Paren(syn::ExprParen { expr, .. }) | Expr::Group(syn::ExprGroup { expr, .. }) => peel_mut(expr),
        _ => expr,
    }
}

/// The identifier that an expression consists of, or `None` for any longer expression.
pub fn sole_ident(expr: &Expr) -> Option<&Ident> {
    let Expr::Path(path) = peel(expr) else { return None };
    path.path.get_ident().filter(|_| path.qself.is_none())
}

/// The expression without its parentheses and its `.await`, if it has one.
pub fn without_await(expr: &mut Expr) -> &mut Expr {
    match peel_mut(expr) {
        Expr::Await(awaited) => peel_mut(&mut awaited.base),
        call => call,
    }
}

pub fn ends_with(expr: &Expr, names: &[&str]) -> bool {
    let Expr::Path(path) = peel(expr) else { return false };
    let segments = &path.path.segments;
    segments.len() >= names.len()
        && segments.iter().rev().zip(names.iter().rev()).all(|(segment, name)| segment.ident == name)
}

/// The expression without any trailing `map_err` or other [`ADAPTERS`], as `result` in `result.map_err(f)`.
pub fn without_adapters(expr: &mut Expr) -> &mut Expr {
    let expr = peel_mut(expr);
    if !matches!(expr, Expr::MethodCall(call) if is_one_of(&call.method, ADAPTERS)) {
        return expr;
    }
    match expr {
        Expr::MethodCall(call) => without_adapters(&mut call.receiver),
        other => other,
    }
}

/// Whether an expression is `Err(…)`, perhaps followed by `map_err` or the like.
pub fn is_err(expr: &mut Expr) -> bool {
    matches!(without_adapters(expr), Expr::Call(call) if ends_with(&call.func, &["Err"]))
}

/// Whether the operator is a compound assignment, such as `+=`.
pub fn assigns(operator: BinOp) -> bool {
    use BinOp::*;
    matches!(
        operator,
        AddAssign(_)
            | SubAssign(_)
            | MulAssign(_)
            | DivAssign(_)
            | RemAssign(_)
            | BitXorAssign(_)
            | BitAndAssign(_)
            | BitOrAssign(_)
            | ShlAssign(_)
            | ShrAssign(_)
    )
}

pub fn attributes(expr: &mut Expr) -> Option<&mut Vec<Attribute>> {
    macro_rules! of {
        ($($kind:ident)*) => {
            match expr {
                $(Expr::$kind(inner) => Some(&mut inner.attrs),)*
                _ => None,
            }
        };
    }
    of!(Array Assign Async Await Binary Block Break Call Cast Closure Const Continue Field ForLoop Group If Index Infer
        Let Lit Loop Macro Match MethodCall Paren Path Range RawAddr Reference Repeat Return Struct Try Tuple Unary
        Unsafe While)
}

/// The span of an expression's first token. For the common kinds of expression this avoids printing the whole of it.
pub fn leading_span(expr: &Expr) -> Span {
    match peel(expr) {
        Expr::Await(inner) => leading_span(&inner.base),
        Expr::Call(call) => leading_span(&call.func),
        Expr::MethodCall(call) => leading_span(&call.receiver),
        Expr::Return(jump) => jump.return_token.span,
        Expr::Try(inner) => leading_span(&inner.expr),
        Expr::Macro(call) => first_span(&call.mac.path),
        Expr::While(looping) => looping.while_token.span,
        Expr::ForLoop(looping) => looping.for_token.span,
        other => first_span(other),
    }
}

pub fn is_open_range(iterator: &Expr) -> bool {
    matches!(peel(iterator), Expr::Range(range) if range.end.is_none())
}

/// The value of a literal `true` or `false`.
pub fn bool_literal(expr: &Expr) -> Option<bool> {
    let Expr::Lit(syn::ExprLit { lit: syn::Lit::Bool(literal), .. }) = peel(expr) else { return None };
    Some(literal.value)
}

/// Whether the attributes can make rustc remove the code that they are on.
pub fn has_cfg(attrs: &[Attribute]) -> bool {
    attrs
        .iter()
        .any(|attr| attr.path().is_ident("cfg") || attr.path().is_ident("cfg_attr") && has_word(attr, "cfg"))
}

/// The body of a loop or of a labelled block, which is anything that a `break` can leave.
pub fn loop_body(expr: &Expr) -> Option<&syn::Block> {
    match expr {
        Expr::Block(block) => block.label.as_ref().map(|_| &block.block),
        Expr::Loop(syn::ExprLoop { body, .. })
        | Expr::While(syn::ExprWhile { body, .. })
        | Expr::ForLoop(syn::ExprForLoop { body, .. }) => Some(body),
        _ => None,
    }
}

/// The `value` of `&value`, or else the expression itself.
pub fn without_borrow(expr: &Expr) -> &Expr {
    if let Expr::Reference(borrow) = peel(expr) { &borrow.expr } else { expr }
}
