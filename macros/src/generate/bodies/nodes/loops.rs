//! Generates the loops in a body. A loop may gain labels that make rustc refuse a `break` or `continue` hidden in a
//! macro, a test that stops the loop from ignoring errors for ever, and a yield to the executor if it could repeat
//! without waiting.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Block, Expr, Label, Lifetime, Stmt};

use crate::generate::bodies::locals;
use crate::generate::bodies::writer::Writer;
use crate::lower::Detail;
use crate::lower::tree::{FrameId, HiddenJumps, Loop, LoopKind, MemberId};
use crate::source_map::generated_at;
use crate::syntax::leading_span;

pub fn frame_label(kind: &str, frame: FrameId) -> Lifetime {
    Lifetime::new(&format!("'__{kind}{}", frame.0), Span::mixed_site())
}

fn prepend(body: &mut Block, statement: TokenStream) {
    body.stmts.insert(0, Stmt::Expr(Expr::Verbatim(statement), None));
}

/// Rewrites a loop so that it sometimes yields to the executor before an iteration begins, where no variable of the
/// loop's body or condition is alive.
fn yielding(expr: &mut Expr) -> TokenStream {
    let polls = locals::local("__polls");
    let span = generated_at(if let Expr::Loop(it) = expr { it.loop_token.span } else { leading_span(expr) });
    let pause = quote_spanned!(span=> #polls.pause().await;);
    let looping = match expr {
        Expr::While(syn::ExprWhile { attrs, label, cond, body, .. }) => {
            quote_spanned!(span=> #label loop { #(#attrs)* #pause if #cond #body else { break } })
        }
        Expr::Loop(syn::ExprLoop { body, .. }) | Expr::ForLoop(syn::ExprForLoop { body, .. }) => {
            prepend(body, pause);
            expr.into_token_stream()
        }
        _ => expr.into_token_stream(),
    };
    quote_spanned!(span=> { let mut #polls = self::__rt::Polls::NONE; #looping })
}

impl Writer<'_> {
    pub fn looping(
        &mut self,
        Loop { fragment, frame, kind, has_endless_head, index_loop, body, ignores_errors, .. }: Loop,
    ) {
        let is_endless = has_endless_head
            || !matches!(kind, LoopKind::For(_) | LoopKind::Each(..) | LoopKind::AtLeastOnce(_));
        let index_copy =
            index_loop.filter(|index_loop| self.follows_loop(index_loop.member)).and_then(|index_loop| {
                let (copy, variable) = (locals::loop_index(index_loop.member), index_loop.variable?);
                Some(quote!(let #copy = #variable;))
            });
        if let LoopKind::While(condition, _) = kind {
            self.condition(condition);
        }
        self.nodes(body);
        self.rewrite(fragment, |writer, expr| {
            let forbids_hidden_jumps = writer.hidden_jumps[frame.0] == HiddenJumps::Forbidden;
            let (label, body) = match expr {
                Expr::Block(block) => (&mut block.label, None),
                Expr::Loop(syn::ExprLoop { label, body, .. })
                | Expr::While(syn::ExprWhile { label, body, .. })
                | Expr::ForLoop(syn::ExprForLoop { label, body, .. }) => (label, Some(body)),
                _ => return expr.into_token_stream(),
            };
            if forbids_hidden_jumps {
                *label = Some(Label { name: frame_label("loop", frame), colon_token: Default::default() });
            }
            if let Some(body) = body {
                index_copy.into_iter().for_each(|statement| prepend(body, statement));
                if forbids_hidden_jumps {
                    let barrier = frame_label("barrier", frame);
                    body.stmts = vec![Stmt::Expr(Expr::Verbatim(quote!(#barrier: #body)), None)];
                    body.brace_token = syn::token::Brace(generated_at(body.brace_token.span.join()));
                }
                if ignores_errors {
                    prepend(body, writer.stop_ignoring_errors(is_endless));
                }
            }
            let yields =
                writer.function.is_async && writer.function.facts.yield_points.heads.contains(&frame);
            if yields { yielding(expr) } else { expr.into_token_stream() }
        });
    }

    /// Whether the check relies on a `for i in 0..worker.len()` visiting each member once. `member` identifies the
    /// loop.
    pub fn follows_loop(&self, member: MemberId) -> bool {
        self.session.checked.precision.follows(Detail::IndexLoop(self.function.id, member))
    }

    fn stop_ignoring_errors(&self, is_endless: bool) -> TokenStream {
        let (endpoint, iterations) = (locals::endpoint(), locals::iterations());
        let (stop, kind) = (
            self.give_up(&quote!(#endpoint.error())),
            if is_endless { quote!(Endless) } else { quote!(Counted) },
        );
        quote!(if #endpoint.has_failed() && #iterations.is_spinning(self::__rt::LoopKind::#kind) { #stop; };)
    }
}
