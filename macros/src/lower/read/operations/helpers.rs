//! Records calls of helpers in a function's control-flow tree, and checks their arguments.

use proc_macro2::Ident;
use syn::{Expr, ExprMethodCall};

use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{ErrorUse, HelperCall, Node, Operation};
use crate::resolve::FnId;
use crate::syntax::without_await;

impl Reader<'_, '_> {
    /// The helpers that a method call may refer to. There are none if the receiver is known to be a message, a flag or
    /// the like.
    pub fn method_helpers(&self, call: &ExprMethodCall) -> &[FnId] {
        if self.meaning(&call.receiver).is_some() { &[] } else { self.resolution.method_helpers(call) }
    }

    pub fn call_helper(&mut self, expr: &mut Expr, id: FnId, name: Ident, used: Use) {
        let arguments = match without_await(expr) {
            Expr::Call(call) => &mut call.args,
            Expr::MethodCall(call) if self.method_helpers(call).len() > 1 => {
                let message = format!(
                    "more than one `{name}` talks, and the macro cannot tell which this is; give the variable's type in its \
                     `let`, or rename one"
                );
                return self.cx.errors.on(&name, message);
            }
            Expr::MethodCall(call) => {
                self.expr(&mut call.receiver, Use::Value);
                &mut call.args
            }
            _ => return,
        };
        let (helper, given) = (self.cx.module.helpers.get(id), arguments.len());
        // Report a wrong number of arguments here, since rustc's error would count the endpoint that the macro adds as
        // an argument.
        if let Some(count) = helper.parameters.as_ref().map(Vec::len).filter(|&count| count != given) {
            let plural = if count == 1 { "" } else { "s" };
            return self.cx.errors.on(&name, format!("`{name}` takes {count} argument{plural}, not {given}"));
        }
        let mut members = Vec::new();
        for (index, argument) in arguments.iter_mut().enumerate() {
            match helper.parameters.as_ref().and_then(|parameters| parameters[index]) {
                Some(family) => members.extend(self.member_argument(argument, family)),
                None => self.expr(argument, Use::Value),
            }
        }
        let Some(&effects) = self.cx.effects.get(&id) else {
            return self
                .cx
                .errors
                .on(&name, format!("`{name}` is recursive, which the checker cannot follow; use a loop"));
        };
        let error = match used {
            _ if !helper.can_fail => ErrorUse::Propagated,
            Use::Tried => ErrorUse::Propagated,
            Use::Unread => ErrorUse::Dropped,
            Use::Value | Use::Result | Use::Tested | Use::Assigned(_) => ErrorUse::Read,
        };
        self.counts.ignores_errors += usize::from(effects.ignores_errors);
        self.counts.polls += usize::from(effects.polls);
        self.counts.waits += usize::from(effects.waits);
        self.counts.stops += usize::from(effects.can_be_stopped);
        self.tree.drops_errors |= error == ErrorUse::Dropped;
        let (fragment, origin) = (self.cut(expr), self.cx.source_map.at(name.span()));
        let must_not_block = self.owner.is_async && !helper.is_async;
        self.push(Node::Operation(Operation::Helper(HelperCall {
            fragment,
            helper: id,
            name,
            origin,
            error,
            members,
            must_not_block,
        })));
    }
}
