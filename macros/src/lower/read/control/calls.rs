//! Adds ordinary calls of functions and methods to a function's control-flow tree: those that are not sends, receives
//! or helper calls.

use syn::{ExprCall, ExprMethodCall};

use crate::lower::read::reader::{Reader, Use};
use crate::syntax::{ADAPTERS, ends_with, is_one_of, unraw};

/// The methods of `Result` that discard its error without looking at it.
const DISCARD_ERROR: &[&str] = &["is_err", "is_ok", "is_ok_and", "ok", "unwrap_or", "unwrap_or_default"];

impl Reader<'_, '_> {
    /// Visits a call of a function that is not a helper, adding any control flow in it to the control-flow tree, and
    /// refuses `drop(peer)`. The called function may be a role's body, which then runs in another session.
    pub fn other_call(&mut self, call: &mut ExprCall) {
        if let (true, Some((peer, _))) =
            (ends_with(&call.func, &["drop"]), call.args.first().and_then(|it| self.peer(it)))
            && self.is_outside_closures()
        {
            let message = format!(
                "`{peer}` is a peer, and no sender to drop: a stream ends when its role returns `Ok`, and `{peer}` then gets \
                 `None` from `next()`; to end it sooner, send a label such as `Done`"
            );
            return self.cx.errors.on(peer, message);
        }
        match self.resolution.module_function(&call.func) {
            Some(name) => {
                self.tree.calls_refused_function |= self.cx.module.refused_functions.contains(&unraw(name))
            }
            None => self.expr(&mut call.func, Use::Value),
        }
        call.args.iter_mut().for_each(|argument| self.expr(argument, Use::Value));
    }

    /// For a method call that is not a send, a receive or a helper call: adds any control flow in its receiver and
    /// arguments to the control-flow tree.
    pub fn method_call(&mut self, call: &mut ExprMethodCall, used: Use) {
        if self.refuse_unknown_token_method(call) {
            return;
        }
        if !self.refuse_unknown_operation(call) {
            match &call.method {
                method if is_one_of(method, &["expect", "unwrap"]) => self.tried(&mut call.receiver),
                method if used == Use::Tried && is_one_of(method, ADAPTERS) => {
                    self.expr(&mut call.receiver, used)
                }
                method if is_one_of(method, DISCARD_ERROR) => self.expr(&mut call.receiver, Use::Unread),
                _ => self.expr(&mut call.receiver, Use::Value),
            }
        }
        call.args.iter_mut().for_each(|argument| self.expr(argument, Use::Value));
    }
}
