//! Groups the arms of a `select!` by what they wait on, and generates the code that runs the winning arm.

use isosession_checker::Token;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::visit_mut::VisitMut;
use syn::{Expr, Pat};

use crate::generate::bodies::locals::{self, local, numbered_local};
use crate::generate::bodies::patterns;
use crate::generate::bodies::writer::Writer;
use crate::lower::tree::{ArmSource, ReceiveForm, ResultPattern, SelectArm, SiteId};
use crate::resolve::Timer;
use crate::source_map::generated_at;
use crate::syntax::first_span;

/// Something that a `select!` polls: one peer for all the arms that receive from it, or what one other arm waits for.
pub enum PollSource {
    Peer(PeerArms),
    Step(StepArm),
    Future(FutureArm),
}

/// An arm that sends, or waits for a token.
pub struct StepArm {
    pub on: TokenStream,
    pub step: Step,
    pattern: ResultPattern,
    body: Expr,
}

pub enum Step {
    Cancelled(Token),
    Send { site: SiteId, member: Option<Box<Expr>>, message: TokenStream },
}

/// The arms of a `select!` that receive from one peer. They become the arms of one `match` on its message.
pub struct PeerArms {
    pub site: SiteId,
    pub member: Option<Box<Expr>>,
    form: ReceiveForm,
    pub arms: Vec<PeerArm>,
    /// The generated arms of the `match` on the peer's message.
    cases: TokenStream,
    has_guards: bool,
}

pub struct PeerArm {
    /// A `bool` expression for whether the arm's guard holds.
    pub on: TokenStream,
    /// A `bool` expression for whether the arm's pattern matches the next message in the peer's queue.
    pub matches: TokenStream,
    pub takes_end: bool,
    /// Whether the arm goes on waiting after its peer has ended, as a `recv()` arm does, instead of being disabled.
    pub stays_pending: bool,
}

pub struct FutureArm {
    pub on: TokenStream,
    pub future: Box<Expr>,
    pub timer: Option<Timer>,
    pub pattern: Box<Pat>,
    pub can_fail: bool,
    body: Expr,
}

#[derive(Default)]
pub struct Arms {
    /// The statements that evaluate the `if` guards of the `select!`'s arms.
    pub guards: TokenStream,
    pub sources: Vec<PollSource>,
    /// For each arm that waits on a peer or a future, in the order written: the index in `sources` of what it waits on.
    pub order: Vec<usize>,
    pub otherwise: Option<Expr>,
    pub default: Option<(Option<Box<Expr>>, Expr)>,
}

impl Arms {
    /// Adds an arm that shares what it waits on with no other.
    fn push(&mut self, source: PollSource) {
        self.order.push(self.sources.len());
        self.sources.push(source);
    }

    fn peer_arms(&mut self, site: SiteId, form: ReceiveForm) -> &mut PeerArms {
        let is_own =
            |source: &PollSource| matches!(source, PollSource::Peer(peer_arms) if peer_arms.site == site);
        let index = self.sources.iter().position(is_own).unwrap_or_else(|| {
            let (arms, cases) = Default::default();
            self.sources.push(PollSource::Peer(PeerArms {
                site,
                member: None,
                form,
                arms,
                cases,
                has_guards: false,
            }));
            self.sources.len() - 1
        });
        self.order.push(index);
        match &mut self.sources[index] {
            PollSource::Peer(peer_arms) => peer_arms,
            PollSource::Step(_) | PollSource::Future(_) => unreachable!("the index is a peer's"),
        }
    }
}

impl FutureArm {
    /// An expression for the arm's future. For one of tokio's timers it is a pair: whether the timer is not yet due,
    /// and a future that creates the timer when first polled.
    ///
    /// Creating a timer costs more than passing a message, and a busy loop seldom polls it. The deadline is still
    /// computed at once.
    pub fn value(&self) -> TokenStream {
        let (Some(timer), Expr::Call(call)) = (self.timer, &*self.future) else {
            return quote::ToTokens::to_token_stream(&self.future);
        };
        let (function, argument, span) = (&call.func, &call.args[0], generated_at(first_span(&call.args)));
        let [time, deadline] =
            ["__time", "__deadline"].map(|name| Ident::new(name, Span::mixed_site().located_at(span)));
        match timer {
            Timer::Sleep => quote_spanned!(span=> {
                let #time: ::core::time::Duration = #argument;
                let #deadline = tokio::time::Instant::now().checked_add(#time);
                (!#time.is_zero(), async move {
                    #deadline.map_or_else(|| #function(#time), tokio::time::sleep_until).await;
                })
            }),
            Timer::SleepUntil => quote_spanned!(span=> {
                let #deadline: tokio::time::Instant = #argument;
                (tokio::time::Instant::now() < #deadline, async move { #function(#deadline).await })
            }),
        }
    }
}

impl Writer<'_> {
    pub fn arm(
        &mut self,
        index: usize,
        SelectArm { source, guard, mut body, nodes, .. }: SelectArm,
        arms: &mut Arms,
    ) {
        self.nodes(nodes);
        self.replacements.visit_expr_mut(&mut body);
        let flag = guard.map(|mut guard| {
            let (flag, span) = (numbered_local("on", index), generated_at(first_span(&guard)));
            self.replacements.visit_expr_mut(&mut guard);
            // As in tokio, a guard may be of any type whose `!` gives a `bool`.
            arms.guards.extend(quote_spanned!(span=> let #flag = if !(#guard) { false } else { true };));
            flag
        });
        let on = flag.as_ref().map_or_else(|| quote!(true), |flag| quote!(#flag));
        match source {
            ArmSource::Else => drop(arms.otherwise.get_or_insert(body)),
            ArmSource::Default(mut limit) => {
                limit.iter_mut().for_each(|limit| self.replacements.visit_expr_mut(limit));
                arms.default.get_or_insert((limit, body));
            }
            ArmSource::Future { pattern, mut future, can_fail, timer, .. } => {
                self.replacements.visit_expr_mut(&mut future);
                arms.push(PollSource::Future(FutureArm { on, future, timer, pattern, can_fail, body }));
            }
            ArmSource::Cancelled(token, pattern) => {
                arms.push(PollSource::Step(StepArm { on, step: Step::Cancelled(token), pattern, body }));
            }
            ArmSource::Send(mut send, pattern) => {
                let message = self.message(&mut send);
                send.call.member.iter_mut().for_each(|member| self.replacements.visit_expr_mut(member));
                let step = Step::Send { site: send.call.site, member: send.call.member, message };
                arms.push(PollSource::Step(StepArm { on, step, pattern, body }));
            }
            ArmSource::Peer { site, mut member, form, pattern, takes_end } => {
                let (peer_arms, matches) = (
                    arms.peer_arms(site, form),
                    patterns::matches(&pattern, &self.session.sites[site.0], self.session),
                );
                member.iter_mut().for_each(|member| self.replacements.visit_expr_mut(member));
                peer_arms.member = member;
                let mut pattern = patterns::pattern(pattern, self.session.sites);
                if form.is_tried && !form.is_next {
                    pattern = quote!(::core::option::Option::Some(#pattern));
                }
                peer_arms.has_guards |= flag.is_some();
                let guard = flag.map(|flag| quote!(if #flag));
                peer_arms.cases.extend(quote!(#pattern #guard => #body,));
                peer_arms.arms.push(PeerArm { on, matches, takes_end, stays_pending: !form.is_next });
            }
        }
    }

    /// Generates the code that runs once one peer or future of a `select!` is ready: a `match` of its output against
    /// its arms.
    pub fn handler(&self, source: PollSource, span: Span) -> TokenStream {
        let (output, endpoint) = (local("__output"), locals::endpoint());
        let PeerArms { form, cases, has_guards, .. } = match source {
            PollSource::Peer(peer_arms) => peer_arms,
            PollSource::Step(arm) => return self.step_handler(arm, span),
            PollSource::Future(FutureArm { pattern, can_fail, body, .. }) => {
                let rest = can_fail.then(|| quote_spanned!(span=> _ => self::__rt::unreached(),));
                // The braces make the output a temporary, so that the pattern may borrow it mutably.
                return quote_spanned!(span=> match { #output } { #pattern => #body, #rest });
            }
        };
        // The check rules out a message that no arm matches. One can still come if the session's level is below the
        // default or a peer in another process breaks the protocol, and the function then returns an error.
        let (impossible, failed) = (self.give_up(&quote!(#endpoint.error())), self.give_up(&quote!(#output)));
        let unguarded = has_guards.then(|| quote_spanned!(span=> _ => #impossible,));
        let (result, none) = (
            quote_spanned!(span=> ::core::result::Result),
            quote_spanned!(span=> ::core::option::Option::None),
        );
        let (subject, rest) = match form {
            ReceiveForm { is_tried: true, .. } => {
                let subject = self.propagated(&Expr::Verbatim(quote!(#output)));
                (quote_spanned!(span=> #subject?), quote_spanned!(span=> #none => #impossible,))
            }
            ReceiveForm { is_next: true, .. } => (
                quote!({ #output }),
                quote_spanned!(span=> #result::Ok(#none) => #impossible, #result::Err(#output) => #failed,),
            ),
            _ => (
                quote_spanned!(span=> self::__rt::expect_message(#output)),
                quote_spanned!(span=> #result::Err(#output) => #failed,),
            ),
        };
        quote_spanned!(span=> match #subject { #cases #rest #unguarded })
    }

    /// Generates the code that runs once a send or a wait for a token has won. The function returns an error that the
    /// arm's pattern does not take, since the check has not seen the arm run in that case.
    fn step_handler(&self, StepArm { pattern, body, .. }: StepArm, span: Span) -> TokenStream {
        let ResultPattern { pattern, is_tried } = pattern;
        let (output, pattern) = (local("__output"), patterns::pattern(pattern, self.session.sites));
        if is_tried {
            let subject = self.propagated(&Expr::Verbatim(quote!(#output)));
            return quote_spanned!(span=> match #subject? { #pattern => #body });
        }
        let failed = self.give_up(&quote!(#output));
        quote_spanned!(span=> match { #output } { #pattern => #body, ::core::result::Result::Err(#output) => #failed })
    }
}
