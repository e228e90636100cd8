//! The code for a `select!` with a peer among its arms.
//!
//! As in tokio, it evaluates the guards, makes the futures, polls until one arm is ready, drops the futures and only
//! then runs the arm. A message is taken only by the poll that ends the wait, so none is lost to another arm.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::visit_mut::VisitMut;
use syn::{Expr, Pat};

use super::code::Writer;
use super::locals::{self, local};
use super::patterns;
use super::talk::runtime_call;
use crate::lower::Target;
use crate::lower::syntax::{first_span, shape};
use crate::lower::tree::{Awaited, Form, Maker, Select, SelectArm, SiteId};
use crate::places::near;

/// The arms that name one peer.
struct Listener {
    site: SiteId,
    member: Option<Box<Expr>>,
    form: Form,
    /// Conditions, one for each arm that is on; that takes the peer's end; that stays pending at it.
    on: Vec<TokenStream>,
    ends: Vec<TokenStream>,
    stays: Vec<TokenStream>,
    arms: TokenStream,
    has_guards: bool,
}

/// Something that is polled.
enum Source {
    Peer(Box<Listener>),
    Future { on: TokenStream, future: Box<Expr>, pattern: Box<Pat>, can_fail: bool, body: Box<Expr> },
}

/// The pieces of the whole.
#[derive(Default)]
struct Parts {
    guards: TokenStream,
    sources: Vec<Source>,
    otherwise: Option<Expr>,
    default: Option<(Option<Box<Expr>>, Expr)>,
}

fn numbered(name: &str, index: usize) -> Ident {
    local(&format!("__{name}{index}"))
}

/// Uses the user's import. Where a pending future loses to a later arm, tokio's own macro first waits for the task's
/// budget, without which every one of tokio's futures is pending.
fn prelude(maker: &Maker, has_order: bool, span: Span) -> Option<TokenStream> {
    match maker {
        Maker::Tokio(path) if has_order => {
            Some(quote_spanned!(span=> #path! { biased; () = ::core::future::ready(()) => {} };))
        }
        Maker::Tokio(path) | Maker::Imported(path) => path
            .get_ident()
            .map(|name| Ident::new(&name.to_string(), span))
            .map(|name| quote_spanned!(span=> { use #name as _; })),
        Maker::Unknown => None,
    }
}

/// The call begins with the user's span, which is the line that its panic names.
fn all_arms_are_off(span: Span) -> TokenStream {
    let function = quote!(self::__rt::all_arms_are_off);
    quote_spanned!(span=> (#function)())
}

/// Making a sleep costs more than a message does, and a busy loop seldom polls it. Its argument is still evaluated here.
fn put_off(sleep: &mut Expr) {
    let Expr::Call(call) = sleep else { return };
    let Some(argument) = call.args.first_mut() else { return };
    let span = near(first_span(&*argument));
    let time = Ident::new("__time", Span::mixed_site().located_at(span));
    let value = std::mem::replace(argument, Expr::Verbatim(quote!(#time)));
    *sleep = Expr::Verbatim(quote_spanned!(span=> { let #time = #value; async move { #call.await } }));
}

impl Writer<'_> {
    pub(super) fn select(&mut self, select: Select) {
        let Select { hole, attrs, span: written, maker, is_biased, arms, .. } = select;
        let (mut parts, span) = (Parts::default(), near(written));
        arms.into_iter().enumerate().for_each(|(index, arm)| self.arm(index, arm, &mut parts));
        let Parts { guards, sources, otherwise, default } = parts;

        let (round, chosen, waker) = (local("__round"), local("__chosen"), local("__waker"));
        let variants: Vec<Ident> =
            (0..sources.len()).map(|index| format_ident!("Arm{index}", span = span)).collect();
        let (mut setup, mut polls, mut arms) = (TokenStream::new(), TokenStream::new(), TokenStream::new());
        // A peer's arm that is never waited for leaves no waker behind.
        let is_impatient = matches!(default, Some((None, _)));
        let is_future = |(_, source): &(usize, &Source)| matches!(source, Source::Future { .. });
        let futures: Vec<_> =
            sources.iter().enumerate().filter(is_future).map(|it| numbered("future", it.0)).collect();
        let is_link = |source: &Source| matches!(source, Source::Peer(listener) if self.shared.sites[listener.site.0].target == Target::Single);
        let are_links: Vec<bool> = sources.iter().map(is_link).collect();
        let links = are_links.iter().filter(|&&is_link| is_link).count();
        let opens: Vec<Ident> = (0..sources.len()).map(|index| numbered("open", index)).collect();
        let peers = sources.len() - futures.len();
        let (mut link_turns, mut family_turns, mut future_turns) = (0.., links.., peers..);
        for (index, source) in sources.into_iter().enumerate() {
            let (open, variant) = (&opens[index], &variants[index]);
            let turn = match source {
                Source::Future { .. } => future_turns.next(),
                Source::Peer(_) if are_links[index] => link_turns.next(),
                Source::Peer(_) => family_turns.next(),
            };
            let (start, poll, arm) = self.source(source, index, is_impatient, span);
            let turn = crate::generate::number(turn.filter(|_| !is_biased).unwrap_or(index));
            let once = (!are_links[index]).then(|| quote_spanned!(span=> && #round.is_first_lap()));
            let output = local("__output");
            setup.extend(start);
            polls.extend(quote_spanned! {span=>
                #turn if #open #once => if let ::core::option::Option::Some(#output) = #round.note(#poll, &mut #open) {
                    return ::core::task::Poll::Ready(__Chosen::#variant(#output));
                },
            });
            arms.extend(quote_spanned!(span=> __Chosen::#variant(#output) => #arm,));
        }
        // Pinned from the last, they are dropped from the first.
        let pins = futures
            .iter()
            .rev()
            .map(|future| quote_spanned!(span=> let mut #future = ::core::pin::pin!(#future);));
        setup.extend(pins);
        let has_futures = !futures.is_empty();
        setup.extend(prelude(&maker, has_futures && (is_biased || default.is_some()), span));
        let (count, has_else, has_default) =
            (crate::generate::number(variants.len()), otherwise.is_some(), default.is_some());
        let otherwise = otherwise.map_or_else(|| all_arms_are_off(written), |body| quote!(#body));
        let (limit, default) = default.unzip();
        let (limit, default) =
            (limit.flatten(), default.map_or_else(|| quote!(self::__rt::unreached()), |body| quote!(#body)));
        let peers = crate::generate::number(peers);
        let first = match (is_biased, has_futures && !is_impatient) {
            (true, _) => quote!(0),
            (false, true) => quote!(self::__rt::first_arm_beside_futures(#peers, #count)),
            (false, false) => quote!(self::__rt::first_arm(#count)),
        };
        let idle = if is_impatient { quote!(Ready(__Chosen::Default)) } else { quote!(Pending) };
        // A thread first spins, unless an arm would keep the waker that it spins with.
        let spins = !self.function.is_async && !is_impatient && links == opens.len();
        let (links, flag) = (crate::generate::number(links), local("__may_wait"));
        let parameter = spins.then(|| quote_spanned!(span=> #flag: ::core::primitive::bool));
        let may_wait = if spins { quote!(#flag) } else { quote!(!#is_impatient) };
        let poll = quote_spanned! {span=>
            #[cfg_attr(not(debug_assertions), inline(always))]
            |#waker: &::core::task::Waker, #parameter| {
                let mut #round = self::__rt::Round::new(#first, #count, #links, #may_wait);
                while let ::core::option::Option::Some(#chosen) = #round.turn() {
                    match #chosen { #polls _ => {} }
                }
                if !(#(#opens)||*) && (#has_else || !#has_default) {
                    ::core::task::Poll::Ready(__Chosen::Else)
                } else {
                    ::core::task::Poll::#idle
                }
            }
        };
        let wait = match (self.function.is_async, limit) {
            (true, _) => {
                quote_spanned!(span=> self::__rt::select(self::__rt::Pace::of(#is_impatient, #has_futures), #poll).await)
            }
            (false, limit) => {
                let limit = limit.map_or_else(|| quote!(None), |limit| quote!(Some(#limit)));
                let block = Ident::new(if spins { "select_and_wait" } else { "block" }, span);
                quote_spanned!(span=> self::__rt::#block(::core::option::Option::#limit, #poll).unwrap_or(__Chosen::Default))
            }
        };
        let code = quote_spanned! {span=>
            #(#attrs)*
            {
                enum __Chosen<#(#variants),*> { #(#variants(#variants),)* Else, Default }
                #guards
                let #chosen = { #setup #wait };
                match #chosen { #arms __Chosen::Else => #otherwise, __Chosen::Default => #default }
            }
        };
        self.put(hole, code);
    }

    fn arm(
        &mut self,
        index: usize,
        SelectArm { awaited, guard, mut body, code, .. }: SelectArm,
        parts: &mut Parts,
    ) {
        self.code(code);
        self.filler.visit_expr_mut(&mut body);
        let flag = guard.map(|mut guard| {
            let flag = numbered("on", index);
            self.filler.visit_expr_mut(&mut guard);
            parts.guards.extend(quote!(let #flag: ::core::primitive::bool = #guard;));
            flag
        });
        let on = flag.as_ref().map_or_else(|| quote!(true), |flag| quote!(#flag));
        match awaited {
            Awaited::Else => drop(parts.otherwise.get_or_insert(body)),
            Awaited::Default(mut limit) => {
                limit.iter_mut().for_each(|limit| self.filler.visit_expr_mut(limit));
                parts.default.get_or_insert((limit, body));
            }
            Awaited::Future { pattern, mut future, can_fail, is_sleep } => {
                self.filler.visit_expr_mut(&mut future);
                if is_sleep {
                    put_off(&mut future);
                }
                parts.sources.push(Source::Future { on, future, pattern, can_fail, body: Box::new(body) });
            }
            Awaited::Peer { site, member, form, pattern, takes_end } => {
                let listener = parts.listener(site, form);
                listener.member = member;
                let mut pattern = patterns::pattern(pattern, self.shared.sites);
                if form.is_tried && !form.is_next {
                    pattern = quote!(::core::option::Option::Some(#pattern));
                }
                listener.has_guards |= flag.is_some();
                let guard = flag.map(|flag| quote!(if #flag));
                listener.arms.extend(quote!(#pattern #guard => #body,));
                listener.ends.extend(takes_end.then(|| on.clone()));
                listener.stays.extend((!form.is_next).then(|| on.clone()));
                listener.on.push(on);
            }
        }
    }

    /// The statements that prepare a source, the expression that polls it, and the code for what it gives.
    fn source(
        &mut self,
        source: Source,
        index: usize,
        is_impatient: bool,
        span: Span,
    ) -> (TokenStream, TokenStream, TokenStream) {
        let (open, output, waker) = (numbered("open", index), local("__output"), local("__waker"));
        let (endpoint, result) = (locals::endpoint(), quote_spanned!(span=> ::core::result::Result));
        let Listener { site, member, form, on, ends, stays, arms, has_guards } = match source {
            Source::Peer(listener) => *listener,
            Source::Future { on, future, pattern, can_fail, body } => {
                let (pinned, shape) = (numbered("future", index), shape(&pattern));
                let setup = quote_spanned! {span=>
                    let #pinned = ::core::future::IntoFuture::into_future(#future);
                    let mut #open = #on;
                };
                let fits = if can_fail { quote!(::core::matches!(*#output, #shape)) } else { quote!(true) };
                let poll =
                    quote_spanned!(span=> self::__rt::poll_future(#pinned.as_mut(), #waker, |#output| #fits));
                let rest = can_fail.then(|| quote_spanned!(span=> _ => self::__rt::unreached(),));
                // As a value, so that the pattern may borrow it mutably.
                let mutable = quote_spanned!(span=> { #output });
                return (setup, poll, quote_spanned!(span=> match #mutable { #pattern => #body, #rest }));
            }
        };
        let site = &self.shared.sites[site.0];
        let (covers, (binding, whom)) =
            (self.covers(site), self.whom(site, member, &numbered("member", index)));
        let setup = quote_spanned!(span=> #covers #binding let mut #open = #(#on)||*;);
        let round = local("__round");
        let waker = if whom.is_some() { quote!(#waker) } else { quote!(#round.offer(#waker)) };
        let attempt = match is_impatient {
            true => runtime_call(self.shared.plan, "body_try", site, &endpoint, whom.as_ref(), span, span),
            false => runtime_call(
                self.shared.plan,
                "body_poll",
                site,
                &quote!(#endpoint, #waker),
                whom.as_ref(),
                span,
                span,
            ),
        };
        let poll = quote_spanned!(span=> self::__rt::hear(#attempt, self::__rt::AtEnd::of(false #(|| #ends)*, false #(|| #stays)*)));
        // The check has ruled these out, unless the level is low or a remote peer breaks the protocol.
        let (impossible, failed) = (self.give_up(&quote!(#endpoint.error())), self.give_up(&quote!(#output)));
        let unguarded = has_guards.then(|| quote_spanned!(span=> _ => #impossible,));
        let none = quote_spanned!(span=> ::core::option::Option::None);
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
        (setup, poll, quote_spanned!(span=> match #subject { #arms #rest #unguarded }))
    }
}

impl Parts {
    fn listener(&mut self, site: SiteId, form: Form) -> &mut Listener {
        let is_own = |source: &Source| matches!(source, Source::Peer(listener) if listener.site == site);
        let index = self.sources.iter().position(is_own).unwrap_or_else(|| {
            let (on, ends, stays, arms) = Default::default();
            self.sources.push(Source::Peer(Box::new(Listener {
                site,
                member: None,
                form,
                on,
                ends,
                stays,
                arms,
                has_guards: false,
            })));
            self.sources.len() - 1
        });
        match &mut self.sources[index] {
            Source::Peer(listener) => listener,
            Source::Future { .. } => unreachable!("the index is a listener's"),
        }
    }
}
