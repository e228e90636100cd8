//! Recognises code that does nothing but fail, such as `return Err(…)` or `bail!(…)`.
//!
//! A role normally aborts the session as soon as it is certain to fail, since its remaining code may wait for the
//! peers. If that code only builds an error, the role builds the error first, so that it can tell the peers why it
//! failed.

use syn::punctuated::Punctuated;
use syn::{Expr, Macro, Stmt, Token};

use crate::resolve::{KnownMacro, MacroKind};
use crate::syntax::{ADAPTERS, ends_with, is_one_of, is_variable, peel};

const CONSTRUCTORS: &[&str] =
    &["custom", "from", "from_raw_os_error", "last_os_error", "msg", "new", "other"];
const METHODS: &[&str] =
    &["as_str", "clone", "display", "index", "into", "is_empty", "kind", "len", "to_owned", "to_string"];

/// How many statements at the end of a block do nothing but build an error and fail with it. `is_result` says whether
/// the function returns the block's value.
pub fn failing_tail(stmts: &[Stmt], is_result: bool) -> usize {
    let Some((last, before)) = stmts.split_last() else { return 0 };
    let ends_in_failure = match last {
        Stmt::Expr(expr, semicolon) => fails(expr, is_result && semicolon.is_none()),
        Stmt::Macro(call) => call.attrs.is_empty() && aborts(&call.mac),
        _ => false,
    };
    let only_builds = |stmt: &&Stmt| {
        let Stmt::Local(syn::Local { init: Some(init), .. }) = stmt else { return false };
        init.diverge.is_none() && builds(&init.expr)
    };
    if ends_in_failure { 1 + before.iter().rev().take_while(only_builds).count() } else { 0 }
}

/// Whether an expression does nothing but build an error and fail with it. One with an attribute does not count, since
/// a `#[cfg]` may remove it.
pub fn fails(expr: &Expr, is_result: bool) -> bool {
    let whole = |block: &syn::Block| failing_tail(&block.stmts, is_result) == block.stmts.len().max(1);
    match peel(expr) {
        Expr::Return(syn::ExprReturn { attrs, expr: Some(value), .. }) => {
            attrs.is_empty() && fails(value, true)
        }
        Expr::Try(try_expr) => try_expr.attrs.is_empty() && fails_as_err(&try_expr.expr),
        Expr::Macro(call) => call.attrs.is_empty() && aborts(&call.mac),
        Expr::Block(block) => block.attrs.is_empty() && block.label.is_none() && whole(&block.block),
        Expr::If(syn::ExprIf { attrs, cond, then_branch, else_branch: Some((_, otherwise)), .. }) => {
            attrs.is_empty() && builds(cond) && whole(then_branch) && fails(otherwise, is_result)
        }
        other => is_result && fails_as_err(other),
    }
}

fn fails_as_err(expr: &Expr) -> bool {
    match peel(expr) {
        Expr::MethodCall(call) if is_one_of(&call.method, ADAPTERS) => {
            call.attrs.is_empty() && fails_as_err(&call.receiver) && call.args.iter().all(builds)
        }
        Expr::Call(call) => call.attrs.is_empty() && ends_with(&call.func, &["Err"]) && builds(expr),
        _ => false,
    }
}

/// Whether the call is a `bail!`, a `panic!` or the like whose arguments only construct values, and so cannot wait.
pub fn aborts(call: &Macro) -> bool {
    KnownMacro::of(call).kind == MacroKind::Abort && arguments_only_build(call)
}

fn arguments_only_build(call: &Macro) -> bool {
    let argument = |expr: &Expr| builds(if let Expr::Assign(named) = expr { &named.right } else { expr });
    call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated)
        .is_ok_and(|arguments| arguments.iter().all(argument))
}

/// Whether an expression only constructs a value and cannot wait, to judge by the names in it.
fn builds(expr: &Expr) -> bool {
    match peel(expr) {
        Expr::Lit(_) | Expr::Path(_) => true,
        Expr::Cast(syn::ExprCast { expr, .. })
        | Expr::Closure(syn::ExprClosure { body: expr, .. })
        | Expr::Field(syn::ExprField { base: expr, .. })
        | Expr::Reference(syn::ExprReference { expr, .. })
        | Expr::Unary(syn::ExprUnary { expr, .. }) => builds(expr),
        Expr::Binary(syn::ExprBinary { left, right, .. })
        | Expr::Index(syn::ExprIndex { expr: left, index: right, .. }) => builds(left) && builds(right),
        Expr::Tuple(tuple) => tuple.elems.iter().all(builds),
        Expr::Struct(value) => {
            value.fields.iter().map(|field| &field.expr).chain(value.rest.as_deref()).all(builds)
        }
        Expr::Macro(call) => KnownMacro::of(&call.mac).only_builds && arguments_only_build(&call.mac),
        Expr::Call(call) => is_constructor(&call.func) && call.args.iter().all(builds),
        Expr::MethodCall(call) => {
            (is_one_of(&call.method, METHODS) || is_one_of(&call.method, ADAPTERS))
                && builds(&call.receiver)
                && call.args.iter().all(builds)
        }
        _ => false,
    }
}

fn is_constructor(function: &Expr) -> bool {
    let Expr::Path(syn::ExprPath { path, .. }) = peel(function) else { return false };
    path.segments.last().is_some_and(|last| {
        !is_variable(&last.ident) || path.segments.len() > 1 && is_one_of(&last.ident, CONSTRUCTORS)
    })
}
