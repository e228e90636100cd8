//! The arms of a `select!`, sorted by what they wait on.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::visit_mut::VisitMut;
use syn::{Expr, Pat};

use super::numbered;
use crate::generate::bodies::code::Writer;
use crate::generate::bodies::locals::{self, local};
use crate::generate::bodies::patterns;
use crate::lower::syntax::first_span;
use crate::lower::tree::{Awaited, Form, SelectArm, SiteId, Timer};
use crate::places::near;

/// Something that is polled.
pub enum Source {
    Peer(Listener),
    Future(FutureArm),
}

/// The arms that name one peer. Together they take its message apart.
pub struct Listener {
    pub site: SiteId,
    pub member: Option<Box<Expr>>,
    form: Form,
    pub arms: Vec<PeerArm>,
    /// The arms of the `match` on the message.
    cases: TokenStream,
    has_guards: bool,
}

pub struct PeerArm {
    /// Whether its guard holds.
    pub on: TokenStream,
    /// Whether its pattern matches [`patterns::message`], which is still in its queue.
    pub matches: TokenStream,
    pub takes_end: bool,
    /// Whether it stays pending once the peer has ended.
    pub stays: bool,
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
    /// The statements that evaluate the guards.
    pub guards: TokenStream,
    pub sources: Vec<Source>,
    /// The source of each arm, as written.
    pub order: Vec<usize>,
    pub otherwise: Option<Expr>,
    pub default: Option<(Option<Box<Expr>>, Expr)>,
}

impl Arms {
    fn listener(&mut self, site: SiteId, form: Form) -> &mut Listener {
        let is_own = |source: &Source| matches!(source, Source::Peer(listener) if listener.site == site);
        let index = self.sources.iter().position(is_own).unwrap_or_else(|| {
            let (arms, cases) = Default::default();
            self.sources.push(Source::Peer(Listener {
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
            Source::Peer(listener) => listener,
            Source::Future(_) => unreachable!("the index is a listener's"),
        }
    }
}

impl FutureArm {
    /// The future or, for a timer, whether that is not yet due and a future that makes it when it is first polled.
    ///
    /// Making a timer costs more than a message does, and a busy loop seldom polls it. Its time runs from here.
    pub fn value(&self) -> TokenStream {
        let (Some(timer), Expr::Call(call)) = (self.timer, &*self.future) else {
            return quote::ToTokens::to_token_stream(&self.future);
        };
        let (function, argument, span) = (&call.func, &call.args[0], near(first_span(&call.args)));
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
    pub(super) fn arm(
        &mut self,
        index: usize,
        SelectArm { awaited, guard, mut body, code, .. }: SelectArm,
        arms: &mut Arms,
    ) {
        self.code(code);
        self.filler.visit_expr_mut(&mut body);
        let flag = guard.map(|mut guard| {
            let (flag, span) = (numbered("on", index), near(first_span(&guard)));
            self.filler.visit_expr_mut(&mut guard);
            // As in tokio, a guard is anything that `!` makes a `bool` of.
            arms.guards.extend(quote_spanned!(span=> let #flag = if !(#guard) { false } else { true };));
            flag
        });
        let on = flag.as_ref().map_or_else(|| quote!(true), |flag| quote!(#flag));
        match awaited {
            Awaited::Else => drop(arms.otherwise.get_or_insert(body)),
            Awaited::Default(mut limit) => {
                limit.iter_mut().for_each(|limit| self.filler.visit_expr_mut(limit));
                arms.default.get_or_insert((limit, body));
            }
            Awaited::Future { pattern, mut future, can_fail, timer } => {
                self.filler.visit_expr_mut(&mut future);
                arms.order.push(arms.sources.len());
                arms.sources.push(Source::Future(FutureArm { on, future, timer, pattern, can_fail, body }));
            }
            Awaited::Peer { site, mut member, form, pattern, takes_end } => {
                let (listener, matches) = (
                    arms.listener(site, form),
                    patterns::matches(&pattern, &self.shared.sites[site.0], self.shared),
                );
                member.iter_mut().for_each(|member| self.filler.visit_expr_mut(member));
                listener.member = member;
                let mut pattern = patterns::pattern(pattern, self.shared.sites);
                if form.is_tried && !form.is_next {
                    pattern = quote!(::core::option::Option::Some(#pattern));
                }
                listener.has_guards |= flag.is_some();
                let guard = flag.map(|flag| quote!(if #flag));
                listener.cases.extend(quote!(#pattern #guard => #body,));
                listener.arms.push(PeerArm { on, matches, takes_end, stays: !form.is_next });
            }
        }
    }

    /// The code for what a source gives.
    pub(super) fn handler(&self, source: Source, span: Span) -> TokenStream {
        let (output, endpoint) = (local("__output"), locals::endpoint());
        let Listener { form, cases, has_guards, .. } = match source {
            Source::Peer(listener) => listener,
            Source::Future(FutureArm { pattern, can_fail, body, .. }) => {
                let rest = can_fail.then(|| quote_spanned!(span=> _ => self::__rt::unreached(),));
                // As a value, so that the pattern may borrow it mutably.
                return quote_spanned!(span=> match { #output } { #pattern => #body, #rest });
            }
        };
        // The check has ruled these out, unless the level is low or a remote peer breaks the protocol.
        let (impossible, failed) = (self.give_up(&quote!(#endpoint.error())), self.give_up(&quote!(#output)));
        let unguarded = has_guards.then(|| quote_spanned!(span=> _ => #impossible,));
        let (result, none) = (
            quote_spanned!(span=> ::core::result::Result),
            quote_spanned!(span=> ::core::option::Option::None),
        );
        let (subject, rest) = match form {
            Form { is_tried: true, .. } => {
                let subject = self.passing_on(&Expr::Verbatim(quote!(#output)));
                (quote_spanned!(span=> #subject?), quote_spanned!(span=> #none => #impossible,))
            }
            Form { is_next: true, .. } => (
                quote!({ #output }),
                quote_spanned!(span=> #result::Ok(#none) => #impossible, #result::Err(#output) => #failed,),
            ),
            _ => (
                quote_spanned!(span=> self::__rt::present(#output)),
                quote_spanned!(span=> #result::Err(#output) => #failed,),
            ),
        };
        quote_spanned!(span=> match #subject { #cases #rest #unguarded })
    }
}
