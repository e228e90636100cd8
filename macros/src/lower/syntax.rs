//! Small questions about Rust expressions.

use proc_macro2::{Ident, Span};
use quote::{ToTokens, quote};
use syn::visit_mut::{self, VisitMut};
use syn::{Attribute, BinOp, Expr, FieldPat, Pat, PatIdent};

use crate::parse::plain;
use crate::places::near;

/// Methods of `Result` that change only its error.
pub const ADAPTERS: &[&str] =
    &["context", "inspect_err", "map_err", "with_context", "wrap_err", "wrap_err_with"];

pub fn is_one_of(method: &Ident, names: &[&str]) -> bool {
    names.contains(&&*method.to_string())
}

/// Looks through parentheses, and the invisible groups of `macro_rules!`.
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

/// The name, if that is all that the expression is.
pub fn single(expr: &Expr) -> Option<&Ident> {
    let Expr::Path(path) = peel(expr) else { return None };
    path.path.get_ident().filter(|_| path.qself.is_none())
}

/// A call, less its `.await`.
pub fn call_of(expr: &mut Expr) -> &mut Expr {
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

/// What is left under any [`ADAPTERS`].
pub fn unadapted(expr: &mut Expr) -> &mut Expr {
    let expr = peel_mut(expr);
    if !matches!(expr, Expr::MethodCall(call) if is_one_of(&call.method, ADAPTERS)) {
        return expr;
    }
    match expr {
        Expr::MethodCall(call) => unadapted(&mut call.receiver),
        other => other,
    }
}

/// Whether an expression is `Err(…)`, perhaps with its error adapted.
pub fn is_err(expr: &mut Expr) -> bool {
    matches!(unadapted(expr), Expr::Call(call) if ends_with(&call.func, &["Err"]))
}

/// Whether it is `+=` or the like.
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

pub fn first_span(tokens: &impl ToTokens) -> Span {
    tokens.to_token_stream().into_iter().next().map_or_else(Span::call_site, |token| token.span())
}

/// The span of an expression's first token, found without printing the usual kinds.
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

pub fn is_variable(name: &Ident) -> bool {
    !plain(name).starts_with(char::is_uppercase)
}

/// Collects the variables of a pattern, and takes their `mut` from it.
#[derive(Default)]
pub struct Variables(pub Vec<PatIdent>);

impl VisitMut for Variables {
    fn visit_pat_ident_mut(&mut self, binding: &mut PatIdent) {
        if is_variable(&binding.ident) && !self.0.iter().any(|known| known.ident == binding.ident) {
            let mutability = binding.mutability.take_if(|_| binding.by_ref.is_none());
            self.0.push(PatIdent { mutability, ..binding.clone() });
        }
        // Each side of a `|` binds it again.
        binding.mutability.take_if(|_| binding.by_ref.is_none());
        visit_mut::visit_pat_ident_mut(self, binding);
    }

    fn visit_expr_mut(&mut self, _: &mut Expr) {}
    fn visit_block_mut(&mut self, _: &mut syn::Block) {}
}

/// A pattern that matches the same values, and binds nothing.
pub fn shape(pattern: &Pat) -> Pat {
    let mut shape = pattern.clone();
    Unbound { keeps_names: false }.visit_pat_mut(&mut shape);
    shape
}

/// Makes a copy of a pattern that draws no warning for the names that it does not use.
pub struct Unbound {
    /// Whether a name is left for rustc to tell from a constant.
    pub keeps_names: bool,
}

impl VisitMut for Unbound {
    fn visit_pat_mut(&mut self, pattern: &mut Pat) {
        visit_mut::visit_pat_mut(self, pattern);
        let Pat::Ident(binding) = pattern else { return };
        match binding.subpat.take() {
            Some((_, inner)) => *pattern = *inner,
            None if binding.by_ref.is_some()
                || binding.mutability.is_some()
                || !self.keeps_names && is_variable(&binding.ident) =>
            {
                *pattern = Pat::Verbatim(quote!(_))
            }
            None => binding.ident.set_span(near(binding.ident.span())),
        }
    }

    fn visit_field_pat_mut(&mut self, field: &mut FieldPat) {
        field.colon_token.get_or_insert_default();
        self.visit_pat_mut(&mut field.pat);
    }

    fn visit_expr_mut(&mut self, _: &mut Expr) {}
    fn visit_block_mut(&mut self, _: &mut syn::Block) {}
}

pub fn is_open_range(iterator: &Expr) -> bool {
    matches!(peel(iterator), Expr::Range(range) if range.end.is_none())
}
