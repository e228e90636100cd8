//! Adds loops and labelled blocks to a function's control-flow tree.

use isosession_checker::Size;
use syn::Expr;

use super::progress;
use crate::lower::read::reader::{Frame, JumpInMacro, Reader, Use};
use crate::lower::tree::{AwaitPosition, FrameId, HiddenJumps, Loop, LoopKind, MemberId, Node, SpinCause};
use crate::source_map::Construct;
use crate::syntax::{bool_literal, is_open_range, loop_body, unraw};

impl Reader<'_, '_> {
    pub fn looping(&mut self, expr: &mut Expr, used: Use) {
        let may_have_operations = !self.resolution.selects.is_empty()
            && loop_body(expr)
                .is_some_and(|body| self.may_have_operations(expr, self.resolution.loop_scope(body)));
        let (has_endless_head, spins_on) = match &*expr {
            Expr::Loop(looping) => (false, Some(progress::loop_spins_on(&looping.body, &self.resolution))),
            Expr::While(looping) => (
                bool_literal(&looping.cond) == Some(true),
                Some(progress::while_spins_on(&looping.cond, &looping.body, &self.resolution)),
            ),
            Expr::ForLoop(looping) if is_open_range(&looping.expr) => (true, Some(SpinCause::Posts)),
            _ => (false, None),
        };
        let mut index_loop = None;
        let (kind, block, inner_use) = match expr {
            Expr::Block(block) => {
                self.enter(block.label.as_ref(), false, used);
                (LoopKind::Block, &mut block.block, used)
            }
            Expr::Loop(looping) => {
                self.enter(looping.label.as_ref(), true, used);
                (
                    LoopKind::Loop(self.cx.source_map.at(looping.loop_token.span)),
                    &mut looping.body,
                    Use::Value,
                )
            }
            Expr::While(looping) => {
                self.enter(looping.label.as_ref(), true, used);
                let condition = self.condition(&mut looping.cond, looping.while_token.span, Construct::While);
                (
                    LoopKind::While(condition, self.cx.source_map.at(looping.while_token.span)),
                    &mut looping.body,
                    Use::Value,
                )
            }
            Expr::ForLoop(looping) => {
                let member = self.each_member(&mut looping.expr);
                index_loop = self.each_index(looping);
                match member {
                    Some(member) => self.name_member(&looping.pat, member),
                    None => self.expr(&mut looping.expr, Use::Value),
                }
                self.enter(looping.label.as_ref(), true, used);
                let origin = self.cx.source_map.choice(looping.for_token.span, Construct::For);
                let each = |member: MemberId| {
                    Some(LoopKind::Each(
                        member,
                        self.cx.module.size(self.tree.members[member.0].family)?,
                        origin,
                    ))
                };
                let member = member.or(index_loop.as_ref().map(|index_loop| index_loop.member));
                (member.and_then(each).unwrap_or(LoopKind::For(origin)), &mut looping.body, Use::Value)
            }
            _ => return,
        };
        self.context
            .frames
            .last_mut()
            .into_iter()
            .for_each(|frame| frame.may_have_operations = may_have_operations);
        let body = self.sequence(|reader| reader.block(block, inner_use));
        let Some(frame) = self.context.frames.pop() else { return };
        let (id, before, after) = (frame.id, frame.counts, self.counts);
        if let LoopKind::For(origin) | LoopKind::While(_, origin) = kind
            && has_endless_head
            && self.is_outside_closures()
        {
            self.tree.endless_heads.push(origin);
        }
        let kind = match kind {
            LoopKind::Each(_, Size::Open, origin) if after.operations == before.operations => {
                LoopKind::For(origin)
            }
            LoopKind::Each(.., origin) if after.operations == before.operations => {
                LoopKind::AtLeastOnce(origin)
            }
            kind => kind,
        };
        let ignores_errors = frame.is_loop && after.ignores_errors > before.ignores_errors;
        let spins_on = spins_on.filter(|_| after.polls > before.polls);
        self.tree.hidden_jumps[id.0] = self.hidden_jumps(frame);
        let fragment = self.cut(expr);
        self.push(Node::Loop(Box::new(Loop {
            fragment,
            frame: id,
            kind,
            has_endless_head,
            index_loop,
            body,
            ignores_errors,
            spins_on,
        })));
    }

    /// Visits the `.await` of a future that is not a send, a receive or a helper call. The `.await` is added to the
    /// control-flow tree as a place that a report can cite, and where a loop can yield to the executor.
    pub fn awaited(&mut self, expr: &mut Expr) {
        let Expr::Await(awaited) = expr else { return };
        self.expr(&mut awaited.base, Use::Value);
        if self.is_outside_closures() {
            let fragment = self.cut(expr);
            self.push(Node::Await(fragment, AwaitPosition::Operand));
        }
    }

    /// Adds `expr` to the control-flow tree with `read`. If it is an `.await` of anything but a peer or a helper, this
    /// records that it stands at `position`.
    pub fn at(&mut self, position: AwaitPosition, expr: &mut Expr, read: impl FnOnce(&mut Self, &mut Expr)) {
        let (is_await, before) = (matches!(expr, Expr::Await(_)), self.tree.nodes.len());
        read(self, expr);
        // If the expression is the function's result, a return follows it.
        let last = self.tree.nodes[before..].iter_mut().rfind(|node| !matches!(node, Node::Jump(_)));
        if is_await && let Some(Node::Await(_, own)) = last {
            *own = position;
        }
    }

    fn enter(&mut self, label: Option<&syn::Label>, is_loop: bool, used: Use) {
        let (id, label) =
            (FrameId(self.tree.hidden_jumps.len()), label.map(|label| unraw(&label.name.ident)));
        self.tree.hidden_jumps.push(HiddenJumps::Impossible);
        let (counts, jumps_in_macros) = (self.counts, Vec::new());
        self.context.frames.push(Frame {
            id,
            label,
            is_loop,
            used,
            counts,
            may_have_operations: false,
            jumps_in_macros,
        });
    }

    /// At the end of a loop or labelled block, decides whether its macro calls are allowed to hide a `break` or a
    /// `continue`. If not, this refuses each `break` or `continue` that is written in their arguments.
    fn hidden_jumps(&mut self, frame: Frame) -> HiddenJumps {
        if !self.is_outside_closures() || self.counts.macros == frame.counts.macros {
            return HiddenJumps::Impossible;
        }
        if self.counts.operations == frame.counts.operations
            && self.counts.opaque_macros > frame.counts.opaque_macros
        {
            return HiddenJumps::Possible;
        }
        for JumpInMacro { keyword, macro_name } in frame.jumps_in_macros {
            let message = format!(
                "the checker cannot follow a `{keyword}` inside `{macro_name}!` in a loop that talks to a peer; \
                 make the macro yield a value, and `{keyword}` in an `if` after it"
            );
            self.cx.errors.at(keyword.span(), message);
        }
        HiddenJumps::Forbidden
    }
}
