//! Generates the code for each send, receive, loop, `break`, `continue` and `return` of a function. An earlier stage
//! cut those out of the function's block and left placeholders, which the generated code replaces.

mod awaits;
mod flags;
mod loops;
mod operations;
mod tokens;

use isosession_checker::process::Remainder;
use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::visit_mut::VisitMut;
use syn::{Block, Expr, PathArguments};

use super::replacements::Replacements;
use super::writer::{FnContext, SessionContext, Writer};
use super::{failure, locals, patterns};
use crate::lower::tree::Choice;
use crate::lower::tree::{
    Abort, Condition, ErrorSource, Fragment, HiddenJumps, Jump, MatchesTest, Node, Placeholder, Propagate,
    Sequence, Tree,
};
use crate::source_map::generated_at;
use crate::syntax::{attributes, leading_span, peel_mut, without_adapters};
pub use awaits::awaiting_here;
use loops::frame_label;
pub use tokens::token_id;

/// Generates the statements that run a body's or a helper's block. Their value is wrapped in the runtime's `Proven`.
/// The user's code cannot make that wrapper, so rustc refuses a successful return that the check did not see.
pub fn statements(
    session: &SessionContext<'_>,
    function: &FnContext<'_>,
    tree: Tree,
    mut block: Block,
) -> TokenStream {
    let flags = session.checked.precision.flags(function.id, &tree);
    let Tree { nodes, hidden_jumps, effects, drops_errors, .. } = tree;
    let replacements = Replacements::default();
    let mut writer = Writer {
        session,
        function,
        hidden_jumps,
        flags,
        keeps_errors: drops_errors,
        known: Remainder::Communicates,
        replacements,
    };
    writer.nodes(nodes);
    writer.replacements.visit_block_mut(&mut block);
    let (kept, iterations, output) = (locals::kept(), locals::iterations(), function.errors);
    let kept =
        drops_errors.then(|| quote!(let mut #kept = self::__rt::probe_output::<#output>().error_store();));
    let iterations = effects
        .ignores_errors
        .then(|| quote!(let mut #iterations = self::__rt::IterationsSinceFailure::NONE;));
    // The braces keep their span, because its edition decides when the temporaries of the tail expression are dropped.
    let span = generated_at(block.brace_token.span.join());
    let proof = writer.returned(&block.into_token_stream(), span);
    let describer = failure::error_describer(output);
    let (guard, borrowed) = (locals::guard(), locals::local("__endpoint"));
    quote!(let mut #guard = self::__rt::Guard::new(#borrowed, #describer); #kept #iterations #proof)
}

/// Wraps a block so that rustc does not know that it diverges, and so does not warn that generated code after it is
/// unreachable.
fn hide_divergence(block: &TokenStream, span: Span) -> TokenStream {
    quote_spanned!(span=> if true #block else { self::__rt::unreached() })
}

/// An expression of any type that runs `statement`, and that compiles only if the statement diverges.
fn diverging(statement: &TokenStream, span: Span) -> TokenStream {
    let never = hide_divergence(&quote_spanned!(span=> { #statement; }), span);
    quote_spanned!(span=> self::__rt::absurd(#never))
}

impl Writer<'_> {
    pub fn nodes(&mut self, nodes: Sequence) {
        let outer = self.known;
        for node in nodes {
            match node {
                Node::Operation(operation) => self.operation(operation),
                Node::If { condition, then, otherwise } => {
                    self.condition(condition);
                    self.nodes(then);
                    self.nodes(otherwise);
                }
                Node::Match { choice, arms } => {
                    self.choice(choice);
                    for arm in arms {
                        arm.guard.into_iter().for_each(|guard| self.condition(guard));
                        self.nodes(arm.body);
                    }
                }
                Node::Loop(looping) => self.looping(*looping),
                Node::Jump(jump) => self.jump(jump),
                Node::Propagate(propagate) => self.propagate(propagate),
                Node::Cfg(_, nodes) => self.nodes(nodes),
                Node::Select(select) => self.select(*select),
                Node::PeerQuery(placeholder, peer, peer_query) => {
                    self.peer_query(placeholder, peer, peer_query)
                }
                Node::ForeignSelect(select) => self.foreign_select(*select),
                Node::Index(index) => self.index(index),
                Node::Await(fragment, position) => self.awaited(fragment, position),
                Node::AwaitingMacro(placeholder, span) => self.awaiting_macro(placeholder, span),
                Node::FlagUse(flag_use) => self.flag_use(flag_use),
                Node::SetFlag(_) | Node::OpaqueMacro => {}
                Node::Checkpoint { placeholder, before } => self.checkpoint(placeholder, before),
            }
        }
        self.known = outer;
    }

    pub fn condition(&mut self, condition: Condition) {
        match condition {
            Condition::Value(nodes, _)
            | Condition::Succeeds(nodes, _)
            | Condition::Outcome(nodes, _)
            | Condition::Flag(nodes, ..) => self.nodes(nodes),
            Condition::Let(choice) => self.choice(*choice),
            Condition::Matches(test) => {
                let MatchesTest { choice, placeholder, mut subject, mut pattern, span } = *test;
                self.choice(choice);
                self.replacements.visit_expr_mut(&mut subject);
                self.replacements.visit_pat_mut(&mut pattern);
                self.put(
                    placeholder,
                    quote_spanned!(generated_at(span)=> match #subject { #pattern => true, _ => false }),
                );
            }
            Condition::Not(inner) => self.condition(*inner),
            Condition::And(left, right) | Condition::Or(left, right) => {
                [left, right].into_iter().for_each(|it| self.condition(*it))
            }
        }
    }

    fn choice(&mut self, choice: Choice) {
        self.nodes(choice.subject);
        for Fragment { placeholder, syntax } in choice.patterns {
            self.put(placeholder, patterns::pattern(syntax, self.session.sites));
        }
    }

    pub fn put(&mut self, placeholder: Placeholder, tokens: TokenStream) {
        self.replacements.put(placeholder, tokens);
    }

    /// Generates the code for a [`Fragment`], an expression that was cut out of the user's block. This fills the
    /// placeholders inside the expression, applies `rewrite`, and saves the result to go where the expression was.
    pub fn rewrite(
        &mut self,
        Fragment { placeholder, mut syntax }: Fragment,
        rewrite: impl FnOnce(&Self, &mut Expr) -> TokenStream,
    ) {
        self.replacements.visit_expr_mut(&mut syntax);
        let attrs = attributes(&mut syntax).map(|attrs| attrs.extract_if(.., is_outer).collect::<Vec<_>>());
        let (attrs, rewritten) = (attrs.unwrap_or_default(), rewrite(self, &mut syntax));
        self.put(placeholder, quote!(#(#attrs)* #rewritten));
    }

    /// If the role can pass no more messages after `placeholder`: an expression for the runtime's `Afterwards`, which
    /// says whether the role then ends or aborts. `None` if the role may pass more, or may loop for ever.
    pub fn afterwards(&self, placeholder: Placeholder) -> Option<TokenStream> {
        match self.function.facts.remainders.at(placeholder)? {
            Remainder::Aborts => Some(quote!(self::__rt::Afterwards::Aborts)),
            Remainder::Returns => self.function.afterwards.clone(),
            Remainder::LoopsSilently | Remainder::Communicates => None,
        }
    }

    /// Generates a statement that tells the peers that this role has passed its last message, if that first becomes
    /// certain at `placeholder`. They are told at once, since the rest of the role's code may wait for them.
    fn checkpoint(&mut self, placeholder: Placeholder, before: Option<(Box<Expr>, Sequence)>) {
        let (remainder, endpoint) = (self.function.facts.remainders.at(placeholder), locals::endpoint());
        let afterwards = self.afterwards(placeholder).filter(|_| remainder != Some(self.known));
        let statement =
            afterwards.map(|afterwards| quote!(self::__rt::after_last_message(#endpoint, #afterwards);));
        self.known = remainder.unwrap_or(self.known);
        let Some((mut expr, nodes)) = before else {
            return self.put(placeholder, statement.unwrap_or_default());
        };
        self.nodes(nodes);
        self.replacements.visit_expr_mut(&mut expr);
        self.put(
            placeholder,
            if statement.is_some() { quote!({ #statement #expr }) } else { expr.into_token_stream() },
        );
    }

    /// Generates a `return` of the session's `error` or, if a helper failed earlier, of that helper's saved error.
    pub fn give_up(&self, error: &TokenStream) -> TokenStream {
        let kept = locals::kept();
        let error =
            failure::give_up(error, self.keeps_errors.then(|| quote!(#kept.take())), self.function.errors);
        quote!(return ::core::result::Result::Err(#error))
    }

    fn jump(&mut self, jump: Jump) {
        match jump {
            Jump::Break(fragment, frame) | Jump::Continue(fragment, frame) => {
                self.rewrite(fragment, |writer, expr| {
                    if let Expr::Break(syn::ExprBreak { label, .. })
                    | Expr::Continue(syn::ExprContinue { label, .. }) = expr
                        && writer.hidden_jumps[frame.0] == HiddenJumps::Forbidden
                    {
                        *label = Some(frame_label("loop", frame));
                    }
                    expr.into_token_stream()
                })
            }
            Jump::Return(Some(fragment), _) => self.rewrite(fragment, |writer, value| {
                let span = generated_at(leading_span(value));
                writer.returned(&quote_spanned!(span=> { #value }), span)
            }),
            Jump::Abort(fragment, abort) => self.rewrite(fragment, |writer, expr| writer.abort(expr, abort)),
            Jump::Return(None, _) | Jump::Never => {}
        }
    }

    fn returned(&self, block: &TokenStream, span: Span) -> TokenStream {
        let (value, output, guard) = (hide_divergence(block, span), self.function.output, locals::guard());
        let value = if self.function.can_fail {
            value
        } else {
            quote_spanned!(span=> ::core::result::Result::Ok(#value))
        };
        quote_spanned!(span=> self::__rt::returned::<#output, _, _>(#value, &mut #guard))
    }

    fn abort(&self, expr: &mut Expr, abort: Abort) -> TokenStream {
        let (span, output) = (generated_at(leading_span(expr)), self.function.output);
        let guard = locals::guard();
        match (abort, &mut *expr) {
            (Abort::Fails, _) => {
                forget_the_value_type(expr);
                quote_spanned!(span=> self::__rt::failed::<#output, _, _>(#expr, &mut #guard))
            }
            (Abort::Raises { closes_block }, Expr::Try(attempt)) => {
                forget_the_value_type(&mut attempt.expr);
                *attempt.expr = Expr::Verbatim(failure::releasing_peers(&attempt.expr, self.function.errors));
                let never = quote_spanned!(span=> self::__rt::absurd(#expr));
                // rustc does not see that the user's `Err(…)?` diverges, so the rewritten one must not make the code
                // after it unreachable either.
                let going_on = hide_divergence(&quote_spanned!(span=> { #never }), span);
                if closes_block { never } else { quote_spanned!(span=> (#going_on)) }
            }
            // Run a `bail!` or `panic!` in a closure, so that the role fails before its locals are dropped. Not in a
            // `#[track_caller]` function, where the closure would hide the caller's location from the panic.
            (Abort::Diverges { is_immediate: true }, _) if !self.function.tracks_caller => {
                let never = diverging(&quote!(#expr), span);
                diverging(
                    &quote_spanned!(span=> return self::__rt::raise::<#output, _, _>(|| #never, &mut #guard)),
                    span,
                )
            }
            (Abort::Diverges { .. }, Expr::Macro(_)) => {
                diverging(&quote!(#guard.endpoint.fail(); #expr), span)
            }
            _ => diverging(&quote!(#expr), span),
        }
    }

    fn propagate(&mut self, Propagate { fragment, source }: Propagate) {
        self.rewrite(fragment, |writer, result| match source {
            ErrorSource::Own => failure::releasing_peers(result, writer.function.errors),
            ErrorSource::Session => writer.propagated(result),
        });
    }

    /// Generates the `Result` of a send or receive whose error is about to be returned, so that if a helper failed
    /// earlier, the helper's saved error takes its place.
    pub fn propagated(&self, result: &Expr) -> TokenStream {
        if self.keeps_errors { failure::preferring_kept(result) } else { result.into_token_stream() }
    }
}

fn is_outer(attr: &mut syn::Attribute) -> bool {
    matches!(attr.style, syn::AttrStyle::Outer)
}

/// Replaces the `T` in `Err::<T, _>(…)` with `_`, because the generated code needs that type to be `Infallible`.
fn forget_the_value_type(error: &mut Expr) {
    let Expr::Call(call) = without_adapters(error) else { return };
    let Expr::Path(path) = peel_mut(&mut call.func) else { return };
    for segment in &mut path.path.segments {
        if let PathArguments::AngleBracketed(generics) = &mut segment.arguments
            && let Some(value) = generics.args.first_mut()
        {
            *value = syn::parse_quote!(_);
        }
    }
}
