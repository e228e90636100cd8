//! Generates a `select!` with a peer, a token or `#[may_never]` among its arms. [`foreign`] generates any other.
//!
//! As in tokio, the code evaluates the guards, creates the futures, polls until one arm is ready, drops the futures and
//! only then runs that arm. A message is taken or queued only by the poll that ends the wait, so none is lost or sent
//! when another arm wins.

mod arms;
mod foreign;
mod polls;

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};

use super::locals::{self, local, numbered_local};
use super::sites::send_constant;
use super::writer::Writer;
use crate::generate::tokens::{call_at, number};
use crate::lower::tree::Select;
use crate::resolve::SelectMacro;
use crate::source_map::generated_at;
use crate::syntax::first_span;
use arms::{Arms, PollSource, Step, StepArm};
use polls::{ArmPoll, ArmPollKind, ArmPolls};

fn variant(source: usize, span: Span) -> Ident {
    format_ident!("Arm{source}", span = span)
}

/// A statement that uses the user's import of `select`, which would be reported as unused because the macro is never
/// called.
fn use_import(select_macro: &SelectMacro, span: Span) -> Option<TokenStream> {
    let (SelectMacro::Tokio(path) | SelectMacro::Imported(path)) = select_macro else { return None };
    let name = Ident::new(&path.get_ident()?.to_string(), span);
    Some(quote_spanned!(span=> { use #name as _; }))
}

/// An expression for whether the task has any of tokio's cooperative budget left, without which all of tokio's futures
/// are pending. The runtime may be built without tokio, so the expression polls a ready future through the user's own
/// `tokio::select!`. If there is no budget, that poll also wakes the task.
fn has_budget(select_macro: &SelectMacro, span: Span) -> Option<TokenStream> {
    let (SelectMacro::Tokio(path), waker) = (select_macro, local("__waker")) else { return None };
    Some(quote_spanned! {span=>
        self::__rt::is_ready(async { #path! { biased; () = ::core::future::ready(()) => {} } }, #waker)
    })
}

/// Generates the call that panics when every arm of a `select!` is disabled and there is no `else`. It has the user's
/// span, so the panic names the user's line.
fn all_arms_are_off(span: Span) -> TokenStream {
    call_at(span, &quote!(self::__rt::all_arms_are_off), &TokenStream::new())
}

impl Writer<'_> {
    pub fn select(&mut self, select: Select) {
        let Select { placeholder, attrs, span: written, select_macro, is_biased, arms: written_arms, .. } =
            select;
        let (mut arms, span) = (Arms::default(), generated_at(written));
        written_arms.into_iter().enumerate().for_each(|(index, arm)| self.arm(index, arm, &mut arms));
        let has_default = matches!(arms.default, Some((None, _)));
        let polls = ArmPolls { session: self.session, arms: &arms, is_biased, has_default, span };
        let (setup, import, wait) =
            (self.setup(&arms, span), use_import(&select_macro, span), self.wait(&polls, &select_macro));

        let wait = self.ending_sends(wait, &arms, span);

        let Arms { guards, sources, otherwise, default, .. } = arms;
        let variants: Vec<Ident> = (0..sources.len()).map(|source| variant(source, span)).collect();
        let handlers = sources.into_iter().map(|source| self.handler(source, span));
        let otherwise = otherwise.map_or_else(|| all_arms_are_off(written), |body| quote!(#body));
        let default = default.map_or_else(|| quote!(self::__rt::unreached()), |(_, body)| quote!(#body));
        let begin = call_at(written, &quote!(self::__rt::selecting), &TokenStream::new());
        let (chosen, output) = (local("__chosen"), local("__output"));
        let code = quote_spanned! {span=>
            #(#attrs)*
            {
                enum __Chosen<#(#variants),*> { #(#variants(#variants),)* Else, Default }
                #guards
                let #chosen = { #setup #import #begin; #wait };
                match #chosen {
                    #(__Chosen::#variants(#output) => #handlers,)*
                    __Chosen::Else => #otherwise,
                    __Chosen::Default => #default,
                }
            }
        };
        self.put(placeholder, code);
    }

    /// Generates the statements that evaluate the future, the family's member or the message of each arm of a
    /// `select!`. As in tokio, the values first go into one tuple, which keeps alive any temporary that they borrow.
    fn setup(&self, arms: &Arms, span: Span) -> TokenStream {
        let (tuple, mut values, mut lets, mut pins) =
            (local("__values"), Vec::new(), TokenStream::new(), Vec::new());
        for (index, source) in arms.sources.iter().enumerate() {
            let (field, open) = (syn::Index::from(values.len()), numbered_local("open", index));
            let mut evaluate = |value: &dyn ToTokens, name: &Ident| {
                let field = syn::Index::from(values.len());
                values.push(value.to_token_stream());
                quote_spanned!(span=> let #name = #tuple.#field;)
            };
            let member = numbered_local("member", index);
            match source {
                PollSource::Step(arm) => {
                    if let Step::Send { member: receiver, message, .. } = &arm.step {
                        let held = numbered_local("message", index);
                        lets.extend(receiver.as_ref().map(|value| evaluate(value, &member)));
                        lets.extend(evaluate(message, &held));
                        pins.push(
                            quote_spanned!(span=> let mut #held = ::core::option::Option::Some(#held);),
                        );
                    }
                    let on = &arm.on;
                    lets.extend(quote_spanned!(span=> let mut #open = #on;));
                }
                PollSource::Peer(peer_arms) => {
                    let (coverages, on) = (
                        self.coverages(&self.session.sites[peer_arms.site.0]),
                        polls::is_on(&peer_arms.arms),
                    );
                    lets.extend(quote_spanned!(span=> #coverages let mut #open = #on;));
                    lets.extend(peer_arms.member.as_ref().map(|value| evaluate(value, &member)));
                }
                PollSource::Future(arm) => {
                    let (future, early, on) =
                        (numbered_local("future", index), numbered_local("early", index), &arm.on);
                    let mut tuple = tuple.clone();
                    tuple.set_span(tuple.span().located_at(first_span(&arm.future)));
                    values.push(arm.value());
                    lets.extend(match arm.timer {
                        Some(_) => quote_spanned!(span=> let (mut #early, #future) = #tuple.#field;),
                        None => quote_spanned! {generated_at(tuple.span())=>
                            let #future = ::core::future::IntoFuture::into_future(#tuple.#field);
                        },
                    });
                    lets.extend(quote_spanned!(span=> let mut #open = #on;));
                    pins.push(quote_spanned!(span=> let mut #future = ::core::pin::pin!(#future);));
                }
            }
        }
        // Bind the futures and the messages again from last to first, so that they are dropped from first to last.
        pins.reverse();
        quote_spanned!(span=> let #tuple = (#(#values,)*); #lets #(#pins)*)
    }

    /// Adds to `wait`, the expression that waits for an arm, the statements that end each of the send arms.
    fn ending_sends(&self, wait: TokenStream, arms: &Arms, span: Span) -> TokenStream {
        let (endpoint, chosen) = (locals::endpoint(), local("__chosen"));
        let end = |(index, source): (usize, &PollSource)| {
            let PollSource::Step(StepArm { step: Step::Send { site, .. }, .. }) = source else { return None };
            let (message, constant) =
                (numbered_local("message", index), send_constant(&self.session.sites[site.0]));
            Some(quote_spanned!(span=> self::__rt::end_send(#endpoint, &#message, self::#constant);))
        };
        let ends: TokenStream = arms.sources.iter().enumerate().filter_map(end).collect();
        if ends.is_empty() { wait } else { quote_spanned!(span=> { let #chosen = #wait; #ends #chosen }) }
    }

    /// Generates the expression that waits until an arm of a `select!` is ready. Its value is a variant of the
    /// generated enum `__Chosen`, with that arm's output.
    fn wait(&self, polls: &ArmPolls<'_>, select_macro: &SelectMacro) -> TokenStream {
        let &ArmPolls { arms, has_default, span, .. } = polls;
        let all = polls.all();
        let has_futures = all.iter().any(|arm_poll| arm_poll.kind == ArmPollKind::Future);
        // A blocking `select!` polls with a dummy waker for a moment before it parks the thread. That works only if
        // every arm can look without a waker, since any other arm would store the dummy.
        let spins = !self.function.is_async
            && !has_default
            && all.iter().all(|arm_poll| arm_poll.kind == ArmPollKind::Link);
        let (waker, flag) = (local("__waker"), local("__may_wait"));
        let parameter = spins.then(|| quote_spanned!(span=> #flag: ::core::primitive::bool));
        let may_wait = if spins { quote!(#flag) } else { quote!(!#has_default) };
        // With `biased;` or `default`, a pending future loses to a later arm. Check tokio's cooperative budget, so that
        // a future does not lose merely because the task has used that budget up.
        let budget =
            has_budget(select_macro, span).filter(|_| has_futures && (polls.is_biased || has_default));
        let poll_body = poll_body(polls, all, &may_wait, budget.as_ref());
        let poll = quote_spanned! {span=>
            #[cfg_attr(not(debug_assertions), inline(always))]
            |#waker: &::core::task::Waker, #parameter| { #poll_body }
        };
        if self.function.is_async {
            return quote_spanned!(span=> self::__rt::select(#has_default, #has_futures, #poll).await);
        }
        let limit = arms.default.as_ref().and_then(|(limit, _)| limit.as_ref());
        let limit = limit.map_or_else(|| quote!(None), |limit| quote!(Some(#limit)));
        let block = Ident::new(if spins { "select_and_wait" } else { "block" }, span);
        quote_spanned!(span=> self::__rt::#block(::core::option::Option::#limit, #poll).unwrap_or(__Chosen::Default))
    }
}

/// Generates the statements for one poll of a `select!`, which poll each of its peers and futures in turn.
fn poll_body(
    polls: &ArmPolls<'_>,
    all: Vec<ArmPoll>,
    may_wait: &TokenStream,
    budget: Option<&TokenStream>,
) -> TokenStream {
    let &ArmPolls { arms, is_biased, has_default, span, .. } = polls;
    let (poll_order, turn, output) = (local("__order"), local("__turn"), local("__output"));
    let (count, links) =
        (number(all.len()), all.iter().filter(|arm_poll| arm_poll.kind == ArmPollKind::Link).count());
    let has_second_pass = links > 0 || polls.puts_off_timers();
    let (links, first) =
        (number(links), if is_biased { quote!(0) } else { quote!(self::__rt::first_arm(#count)) });
    let first_future = all.iter().position(|arm_poll| arm_poll.kind == ArmPollKind::Future);
    let turns = all.into_iter().enumerate().map(|(index, ArmPoll { source, kind, condition, poll })| {
        // As with tokio's own channels, a receive counts as pending if a future before it has used up the task's yield
        // budget.
        let follows_a_future =
            kind != ArmPollKind::Future && first_future.is_some_and(|future| future < index);
        let budget = budget.filter(|_| follows_a_future && !has_default).into_iter();
        let (index, variant) = (number(index), variant(source, span));
        quote_spanned! {span=>
            #index if #condition #(&& #budget)* => if let ::core::option::Option::Some(#output) = #poll {
                return ::core::task::Poll::Ready(__Chosen::#variant(#output));
            },
        }
    });
    let opens = (0..arms.sources.len()).map(|source| numbered_local("open", source));
    let runs_else = arms.otherwise.is_some() || arms.default.is_none();
    let idle = if has_default { quote!(Ready(__Chosen::Default)) } else { quote!(Pending) };
    let check =
        budget.map(|budget| quote_spanned!(span=> if !#budget { return ::core::task::Poll::Pending; }));
    quote_spanned! {span=>
        #check
        let mut #poll_order = self::__rt::PollOrder::new(#first, #count, #links, #has_second_pass && #may_wait);
        while let ::core::option::Option::Some(#turn) = #poll_order.turn() {
            match #turn { #(#turns)* _ => {} }
        }
        if !(#(#opens)||*) && #runs_else {
            ::core::task::Poll::Ready(__Chosen::Else)
        } else {
            ::core::task::Poll::#idle
        }
    }
}
