//! Adds the uses of tokens to a function's control-flow tree, and refuses those that a token does not allow.

use isosession_checker::{Token, text};
use proc_macro2::Ident;
use quote::ToTokens;
use syn::{Block, Expr, ExprMethodCall, FnArg, Pat, Signature};

use super::recognise::{Callee, OperationCall};
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{Node, Operation, TokenCall, TokenUse};
use crate::resolve::{PeerMethod, TokenMethod};
use crate::syntax::{each_word, has_word, peel, unraw};

/// What to give to code that is not a role's, in place of the token `name`.
fn use_a_watch(name: &Ident) -> String {
    format!(
        "for other code, use `{name}.watch()`, an `isosession::Watch`, which can be cloned and has `cancelled()` and \
         `is_cancelled()`"
    )
}

impl Reader<'_, '_> {
    /// Adds a call of a token's method, which has passed [`Self::check_operation`], to the control-flow tree.
    pub fn token_call(
        &mut self,
        expr: &mut Expr,
        operation: &OperationCall,
        token: Token,
        method: TokenMethod,
        used: Use,
    ) {
        let (fragment, limit) = self.timed(expr, operation, |reader, call| {
            reader.refuse_token_arguments(call, operation);
            reader.cut(call)
        });
        let usage = match method {
            TokenMethod::Cancel => TokenUse::Cancel,
            TokenMethod::Cancelled => TokenUse::Wait(limit),
            TokenMethod::IsCancelled if used == Use::Tested => TokenUse::Test,
            TokenMethod::IsCancelled => TokenUse::Read,
            TokenMethod::Watch => TokenUse::Watch,
        };
        let origin = self.origin(operation);
        self.push_token_call(TokenCall { fragment, token, usage, origin });
    }

    pub fn push_token_call(&mut self, call: TokenCall) {
        self.counts.operations += usize::from(matches!(call.usage, TokenUse::Test));
        self.counts.polls += usize::from(matches!(call.usage, TokenUse::Test | TokenUse::Read));
        self.counts.waits += usize::from(matches!(call.usage, TokenUse::Wait(_)));
        self.counts.stops += usize::from(matches!(call.usage, TokenUse::Test | TokenUse::Wait(_)));
        self.push(Node::Operation(Operation::Token(call)));
    }

    pub fn refuse_token_arguments(&mut self, call: &Expr, operation: &OperationCall) {
        if let Expr::MethodCall(call) = call
            && (!call.args.is_empty() || call.turbofish.is_some())
        {
            self.cx.errors.at(operation.parentheses, format!("`{}` takes no arguments", call.method));
        }
    }

    /// Refuses a call, on a token, of a method that tokens lack. Returns whether it has.
    pub fn refuse_unknown_token_method(&mut self, call: &ExprMethodCall) -> bool {
        let Some((name, _)) = self.resolution.token_of_call(call, self.cx.module) else { return false };
        let (method, known) = (unraw(&call.method), TokenMethod::ALL.map(|(_, name)| name));
        let instead = match (&*method, text::nearest(&method, known)) {
            ("drop_guard" | "drop_guard_ref", _) => format!(
                "call `{name}.cancel()` before the role returns; a role that fails aborts the session, which ends every \
                 wait for `{name}`"
            ),
            ("run_until_cancelled" | "run_until_cancelled_owned", _) => {
                format!(
                    "write a `select!` with the future as one arm, and `() = {name}.cancelled()` as another"
                )
            }
            (_, Some(meant)) => format!("did you mean `{meant}`?"),
            _ => use_a_watch(name),
        };
        let known = text::list(known.into_iter().map(text::code), "and");
        self.cx
            .errors
            .on(&call.method, format!("the token `{name}` has only the methods {known}; {instead}"));
        true
    }

    /// Refuses the operand of a `?` if it is a `cancel()`, a `close()` or another such call that gives no `Result`.
    pub fn refuse_needless_try(&mut self, operand: &Expr) {
        let is_infallible = |operation: &OperationCall| {
            matches!(operation.callee, Callee::Token(..) | Callee::Peer(_, PeerMethod::Close))
                && !self.can_fail(operation)
                && operation.awaited.is_none()
        };
        if let Some(operation) = self.recognise(peel(operand)).filter(is_infallible) {
            self.cx
                .errors
                .at(operation.method, format!("`{}` cannot fail, so it has no `?`", operation.spelling()));
        }
    }

    /// Refuses the value of a function that returns no `Result`, if that value is the `Result` of a `cancelled()`.
    pub fn refuse_wait_as_value(&mut self, value: &Expr) {
        let is_wait = |operation: &OperationCall| operation.gives_unit() && operation.timeout.is_none();
        if let Some(OperationCall { name, method, .. }) = self.recognise(value).filter(is_wait)
            && !self.owner.can_fail
        {
            let message = format!(
                "`{name}.cancelled()` gives a `Result`, since the session can abort; return `isosession::Result<()>`, or \
                 write `let _ =` before it to return in either case"
            );
            self.cx.errors.at(method, message);
        }
    }

    /// Warns of each parameter that has a token's name and is used as a token, as one left over from tokio-util is. A
    /// `Watch` is known to be unchecked, so it gets no warning.
    pub fn warn_of_shadowed_tokens(&mut self, sig: &Signature, block: &Block) {
        for input in &sig.inputs {
            let FnArg::Typed(typed) = input else { continue };
            let Pat::Ident(parameter) = &*typed.pat else { continue };
            let (name, mut is_used) = (&parameter.ident, false);
            if self.cx.module.token(&unraw(name)).is_none() || has_word(&typed.ty, "Watch") {
                continue;
            }
            each_word(block.to_token_stream(), &mut |word| {
                is_used |= word.ident == name && word.method().and_then(TokenMethod::named).is_some();
            });
            if is_used {
                let message = format!(
                    "this parameter hides the token `{name}`, so the check does not see what is done with it\n\
                     help   remove the parameter to use the session's token, or rename it to keep both"
                );
                let origin = self.cx.source_map.at(name.span());
                self.cx.errors.warn(self.cx.source_map.warning(origin, "token", &message));
            }
        }
    }

    /// Refuses a path that names a token, unless the module has a value of that name too.
    pub fn refuse_token_as_value(&mut self, expr: &Expr) {
        if let Some((name, _)) = self.token(expr).filter(|(name, _)| !self.cx.module.has_value(&unraw(name)))
        {
            let message = format!(
                "`{name}` is a token, not a value, so that the checker knows who can cancel it; every body and helper \
                 can name it, and {}",
                use_a_watch(name)
            );
            self.cx.errors.on(name, message);
        }
    }
}
