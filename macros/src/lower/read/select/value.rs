//! A `select!` whose value is a message, as in `let m = select! { m = peer.next() => m?, _ = stop => break }`.

use proc_macro2::Ident;
use syn::{Expr, ExprBlock};

use crate::lower::read::bindings::Message;
use crate::lower::read::operations::receives::Subject;
use crate::lower::read::reader::{Reader, Use};
use crate::lower::tree::{Jump, Node, Sequence};
use crate::syntax::attributes;

/// What the arms give.
#[derive(Default)]
pub struct Yields {
    messages: Vec<(Ident, Message)>,
    has_other_value: bool,
}

/// Whether control plainly never comes out of the end of some code.
fn leaves(code: &[Node]) -> bool {
    code.iter().any(|node| match node {
        Node::Jump(Jump::Break(..) | Jump::Continue(..) | Jump::Return(..) | Jump::Abort(..)) => true,
        Node::Checkpoint { before: Some((_, code)), .. } => leaves(code),
        Node::If { then, otherwise, .. } => leaves(then) && leaves(otherwise),
        Node::Match { arms, .. } => arms.iter().all(|arm| leaves(&arm.body)),
        _ => false,
    })
}

impl Reader<'_, '_> {
    /// Reads an expression that patterns take apart. Gives a subject if it is a `select!` whose value is a message.
    pub fn subject(&mut self, expr: &mut Expr, used: Use) -> Option<Subject> {
        let is_select = matches!(expr, Expr::Macro(call) if self.follows_select(&call.mac));
        if !is_select || attributes(expr).is_some_and(|attrs| !attrs.is_empty()) {
            self.expr(expr, used);
            return None;
        }
        let mut yields = Yields::default();
        self.select(expr, used, Some(&mut yields));
        let (name, message) = yields.messages.first()?.clone();
        if yields.messages.len() > 1 || yields.has_other_value {
            let error = format!(
                "`{name}` is a whole message, so it can be the value of a `select!` only if every other arm leaves, as by \
                 `break`, `continue` or `return`; take it apart in the arm, as in `Label(value) = peer.recv()? => value`"
            );
            self.cx.errors.on(&name, error);
        }
        Some(Subject::named(name, message))
    }

    pub fn arm_value(&mut self, body: &mut Expr, used: Use, yields: &mut Yields) -> Sequence {
        let mut given = None;
        let mut hand_on = |reader: &mut Self, value: &mut Expr| {
            given = reader.hand_on(value);
            given.is_some()
        };
        let mut is_read = true;
        let code = self.sequence(|reader| match body {
            Expr::Block(ExprBlock { attrs, label: None, block }) if attrs.is_empty() => {
                reader.block_with_tail(
                    block,
                    if used == Use::Result { used } else { Use::Value },
                    &mut hand_on,
                );
            }
            _ => is_read = hand_on(reader, body),
        });
        let code = if is_read { code } else { self.arm_body(body, used) };
        yields.has_other_value |= given.is_none() && !leaves(&code);
        yields.messages.extend(given);
        code
    }
}
