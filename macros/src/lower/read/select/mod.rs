//! Reads `select!`, whose arms become ordinary code in the tree.
//!
//! One with a peer among its arms is read by [`peers`], and is generated anew. Any other is read by [`foreign`], if the
//! bodies of its arms matter to the check. [`value`] handles a `select!` whose value is a whole message.

mod foreign;
mod peers;
mod value;

use proc_macro2::Ident;
use quote::ToTokens;
use syn::{Expr, Macro};

use super::reader::{Reader, Use};
use crate::lower::tree::{Fragment, Node};
use crate::parse::select::ArmSyntax;
use crate::resolve::Scope;
use value::ArmValues;

impl Reader<'_, '_> {
    /// Whether this is a `select!` that cannot be left as an ordinary macro call.
    pub fn follows_select(&self, call: &Macro) -> bool {
        let scope = self.resolution.macro_scope(call);
        match self.resolution.select(call).filter(|_| self.is_outside_closures()) {
            Some(Ok(select)) => {
                let matters = |arm: &ArmSyntax| {
                    self.receives_from_peer(&arm.head, scope) || self.steers(&arm.body, scope)
                };
                select.arms.iter().any(matters) || !self.flags_in(call).is_empty()
            }
            Some(Err(_)) => self.scanner(scope).scan(call.tokens.clone()).first_operation().is_some(),
            None => false,
        }
    }

    /// Whether an arm's body does what the check must follow: an operation, a use of a whole message, a `return`, or a
    /// jump in a loop that has operations.
    fn steers(&self, body: &Expr, scope: Scope) -> bool {
        let scan = self.scanner(scope).scan(body.to_token_stream());
        let matters = |(_, label): &(Ident, Option<String>)| {
            self.target(label.as_deref())
                .is_some_and(|target| self.context.frames[target].may_have_operations)
        };
        !scan.operations.is_empty()
            || scan.may_return_ok
            || scan.first_message().is_some()
            || scan.jumps.iter().any(matters)
    }

    /// Reads a `select!` for which [`Self::follows_select`] holds. With `values`, an arm may give its message as its value.
    pub fn select(&mut self, expr: &mut Expr, used: Use, values: Option<&mut ArmValues>) {
        let Fragment { placeholder, syntax } = self.cut(expr);
        let Expr::Macro(call) = *syntax else { return };
        let scope = self.resolution.macro_scope(&call.mac);
        match self.resolution.take_select(&call.mac) {
            Some(Ok(select)) if select.arms.iter().any(|arm| self.receives_from_peer(&arm.head, scope)) => {
                if let Some(select) = self.peer_select(call, select, placeholder, used, values) {
                    self.push(Node::Select(Box::new(select)));
                }
            }
            Some(Ok(select)) => self.foreign_select(call, select, placeholder, used),
            Some(Err(error)) => {
                let message =
                    format!("this `select!` cannot be read: {error}; an arm is `PATTERN = FUTURE => CODE,`");
                self.cx.errors.at(error.span(), message);
            }
            None => {}
        }
    }
}
