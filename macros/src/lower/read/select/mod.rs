//! Records a `select!` in a function's control-flow tree.
//!
//! [`peers`] handles one in which some arm waits for a peer or a token, or is `#[may_never]`, which is replaced by
//! generated code. [`foreign`] handles any other, if the code in its arms matters to the check. [`value`] handles a
//! `select!` whose value is a received message.

mod foreign;
mod peers;
mod refusals;
mod sends_and_tokens;
mod value;
mod waits;

use proc_macro2::Ident;
use quote::ToTokens;
use syn::{Expr, Macro};

use super::reader::{Reader, Use};
use crate::lower::tree::{Fragment, Node};
use crate::parse::select::ArmSyntax;
use crate::resolve::Scope;
use value::ArmValues;

impl Reader<'_, '_> {
    /// Whether this is a `select!` that the check must look into, because an arm talks, uses a flag, or has a `break`,
    /// a `return` or the like.
    pub fn follows_select(&self, call: &Macro) -> bool {
        let scope = self.resolution.macro_scope(call);
        match self.resolution.select(call).filter(|_| self.is_outside_closures()) {
            Some(Ok(select)) => {
                let matters =
                    |arm: &ArmSyntax| self.is_checked_wait(arm, scope) || self.steers(&arm.body, scope);
                select.arms.iter().any(matters) || !self.flags_in(call).is_empty()
            }
            Some(Err(_)) => self.scanner(scope).scan(call.tokens.clone()).first_operation().is_some(),
            None => false,
        }
    }

    /// Whether the code of a `select!` arm matters to the check: it talks, uses a received message, may return `Ok`, or
    /// has a `break` or a `continue` for a loop that talks.
    fn steers(&self, body: &Expr, scope: Scope) -> bool {
        let scan = self.scanner(scope).scan(body.to_token_stream());
        let matters = |(_, label): &(Ident, Option<String>)| {
            self.target(label.as_deref())
                .is_some_and(|target| self.context.frames[target].may_have_operations)
        };
        scan.may_have_steps()
            || scan.may_return_ok
            || scan.first_message().is_some()
            || scan.jumps.iter().any(matters)
    }

    /// Adds to the control-flow tree a `select!` that the check must look into, as [`Self::follows_select`] decides. If
    /// `values` is given, an arm may evaluate to its received message, which is then added to `values`.
    pub fn select(&mut self, expr: &mut Expr, used: Use, values: Option<&mut ArmValues>) {
        let Fragment { placeholder, syntax } = self.cut(expr);
        let Expr::Macro(call) = *syntax else { return };
        let scope = self.resolution.macro_scope(&call.mac);
        match self.resolution.take_select(&call.mac) {
            Some(Ok(select)) if select.arms.iter().any(|arm| self.is_checked_wait(arm, scope)) => {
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
