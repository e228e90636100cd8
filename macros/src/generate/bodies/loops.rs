//! What a loop gains: a seal against hidden jumps, an end to ignored errors, and a yield if it could spin.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Block, Expr, Label, Lifetime, Stmt};

use super::code::Writer;
use super::locals;
use crate::lower::syntax::{is_open_range, leading_span};
use crate::lower::tree::{Cut, FrameId, Head, Loop, Seal};
use crate::places::near;

pub fn frame_label(kind: &str, frame: FrameId) -> Lifetime {
    Lifetime::new(&format!("'__{kind}{}", frame.0), Span::mixed_site())
}

fn prepend(body: &mut Block, statement: TokenStream) {
    body.stmts.insert(0, Stmt::Expr(Expr::Verbatim(statement), None));
}

/// The loop, with a yield now and then before a turn begins. Nothing that a turn or its condition binds is held there.
fn yielding(expr: &mut Expr) -> TokenStream {
    let polls = locals::local("__polls");
    let span = near(if let Expr::Loop(it) = expr { it.loop_token.span } else { leading_span(expr) });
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
    pub(super) fn looping(&mut self, Loop { cut, frame, head, body, swallows, .. }: Loop) {
        let is_endless = !matches!(head, Head::For(_) | Head::Each(..) | Head::AtLeastOnce(_));
        if let Head::While(test, _) = head {
            self.test(test);
        }
        self.code(body);
        self.rewrite(cut, |writer, expr| {
            let is_endless = is_endless || matches!(expr, Expr::ForLoop(it) if is_open_range(&it.expr));
            let is_sealed = writer.seals[frame.0] == Seal::Sealed;
            let (label, body) = match expr {
                Expr::Block(block) => (&mut block.label, None),
                Expr::Loop(syn::ExprLoop { label, body, .. })
                | Expr::While(syn::ExprWhile { label, body, .. })
                | Expr::ForLoop(syn::ExprForLoop { label, body, .. }) => (label, Some(body)),
                _ => return expr.into_token_stream(),
            };
            if is_sealed {
                *label = Some(Label { name: frame_label("loop", frame), colon_token: Default::default() });
            }
            if let Some(body) = body {
                if is_sealed {
                    let seal = frame_label("seal", frame);
                    body.stmts = vec![Stmt::Expr(Expr::Verbatim(quote!(#seal: #body)), None)];
                    body.brace_token = syn::token::Brace(near(body.brace_token.span.join()));
                }
                if swallows {
                    prepend(body, writer.stop_ignoring(is_endless));
                }
            }
            let yields = writer.function.is_async && writer.function.spins.heads.contains(&frame);
            if yields { yielding(expr) } else { expr.into_token_stream() }
        });
    }

    pub(super) fn awaited(&mut self, future: Cut) {
        let yields = self.function.spins.awaits.contains(&future.hole);
        self.rewrite(future, |_, future| match yields {
            true => {
                // As an argument, the future would draw `unused_parens`.
                let future = if let Expr::Paren(inner) = future { &inner.expr } else { &*future };
                quote_spanned!(near(leading_span(future))=> self::__rt::cooperative(#future))
            }
            false => future.into_token_stream(),
        });
    }

    fn stop_ignoring(&self, is_endless: bool) -> TokenStream {
        let (endpoint, laps) = (locals::endpoint(), locals::laps());
        let (stop, kind) = (
            self.give_up(&quote!(#endpoint.error())),
            if is_endless { quote!(Endless) } else { quote!(Counted) },
        );
        quote!(if #endpoint.has_failed() && #laps.is_spinning(self::__rt::Lap::#kind) { #stop; };)
    }
}
