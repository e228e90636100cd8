//! Adds to a function's control-flow tree a `select!` whose value is a received message, as in this statement:
//!
//! `let m = select! { m = peer.next() => m?, _ = stop => break };`

use proc_macro2::Ident;
use syn::{Expr, ExprBlock};

use crate::lower::read::meanings::HeldMessage;
use crate::lower::read::operations::receives::MessageExpr;
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{Jump, Node, Sequence};
use crate::syntax::attributes;

/// The values that the arms of a `select!` evaluate to.
#[derive(Default)]
pub struct ArmValues {
    messages: Vec<(Ident, HeldMessage)>,
    has_other_value: bool,
}

/// Whether a piece of code certainly ends in a `break`, a `continue`, a `return` or an abort, so that it gives no
/// value.
fn leaves(nodes: &[Node]) -> bool {
    nodes.iter().any(|node| match node {
        Node::Jump(Jump::Break(..) | Jump::Continue(..) | Jump::Return(..) | Jump::Abort(..)) => true,
        Node::Checkpoint { before: Some((_, nodes)), .. } => leaves(nodes),
        Node::If { then, otherwise, .. } => leaves(then) && leaves(otherwise),
        Node::Match { arms, .. } => arms.iter().all(|arm| leaves(&arm.body)),
        Node::ForeignSelect(select) => select.arms.iter().all(|arm| leaves(&arm.nodes)),
        _ => false,
    })
}

impl Reader<'_, '_> {
    /// Adds an expression that is matched against patterns to the control-flow tree. If it is a `select!` whose value
    /// is a received message, this returns that message.
    pub fn subject(&mut self, expr: &mut Expr, used: Use) -> Option<MessageExpr> {
        let is_select = matches!(expr, Expr::Macro(call) if self.follows_select(&call.mac));
        if !is_select || attributes(expr).is_some_and(|attrs| !attrs.is_empty()) {
            self.expr(expr, used);
            return None;
        }
        let mut values = ArmValues::default();
        self.select(expr, used, Some(&mut values));
        let (name, message) = values.messages.first()?.clone();
        if values.messages.len() > 1 || values.has_other_value {
            let error = format!(
                "`{name}` is a whole message, so it can be the value of a `select!` only if every other arm leaves, as by \
                 `break`, `continue` or `return`; take it apart in the arm, as in `Label(value) = peer.recv()? => value`"
            );
            self.cx.errors.on(&name, error);
        }
        Some(MessageExpr::named(name, message))
    }

    pub fn arm_value(&mut self, body: &mut Expr, used: Use, values: &mut ArmValues) -> Sequence {
        let mut given = None;
        let mut yield_message = |reader: &mut Self, value: &mut Expr| {
            given = reader.yield_message(value);
            given.is_some()
        };
        let mut is_read = true;
        let nodes = self.sequence(|reader| match body {
            Expr::Block(ExprBlock { attrs, label: None, block }) if attrs.is_empty() => {
                reader.block_with_tail(
                    block,
                    if used == Use::Result { used } else { Use::Value },
                    &mut yield_message,
                );
            }
            _ => is_read = yield_message(reader, body),
        });
        let nodes = if is_read { nodes } else { self.arm_body(body, used) };
        values.has_other_value |= given.is_none() && !leaves(&nodes);
        values.messages.extend(given);
        nodes
    }
}
