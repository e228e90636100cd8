//! Generates the code for sends, receives, calls of helpers, and queries such as `peer.is_gone()`.

use isosession_checker::Role;
use isosession_checker::process::Remainder;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Expr;
use syn::visit_mut::VisitMut;

use crate::generate::bodies::locals::{self, local};
use crate::generate::bodies::sites::{self, runtime_call};
use crate::generate::bodies::writer::{EndpointPassing, HelperSignature, SessionContext, Writer};
use crate::generate::bodies::{failure, patterns};
use crate::generate::tokens::{call_at, number};
use crate::lower::Site;
use crate::lower::tree::{
    Coverage, Delivery, ErrorUse, Fragment, HelperCall, Index, Operation, PeerCall, PeerQuery, Placeholder,
    Send, Timeout,
};
use crate::resolve::SizeQuery;
use crate::source_map::generated_at;
use crate::syntax::{leading_span, peel_mut, without_await};

impl Writer<'_> {
    pub fn operation(&mut self, operation: Operation) {
        match operation {
            Operation::Send(send) => self.send(send),
            Operation::Receive(call, timeout) => self.receive(call, timeout),
            Operation::Token(call) => self.token_call(call),
            Operation::Close(fragment, family, _) => self.rewrite(fragment, |_, call| {
                let (endpoint, family) = (locals::endpoint(), role_id(family));
                quote_spanned!(generated_at(leading_span(call))=> self::__rt::Endpoint::close(#endpoint, #family))
            }),
            Operation::Helper(HelperCall { fragment, helper, error, .. }) => {
                // A caller that catches the helper's error may pass messages that the check did not see, so the helper
                // must not be told that the role ends after it.
                let is_known = error == ErrorUse::Propagated
                    || self.function.facts.remainders.at(fragment.placeholder) == Some(Remainder::Aborts);
                let afterwards = self.afterwards(fragment.placeholder).filter(|_| is_known);
                let afterwards = afterwards.unwrap_or_else(|| quote!(self::__rt::Afterwards::Continues));
                let helper_signature = &self.session.helper_signatures[helper.0];
                self.rewrite(fragment, |writer, expr| {
                    let result = helper_call(expr, helper_signature, &afterwards);
                    if error == ErrorUse::Dropped {
                        failure::keeping_error(&result, writer.function.errors)
                    } else {
                        result
                    }
                });
            }
        }
    }

    /// An expression for the message of a send or, for a `defer`, for the function that makes it.
    pub fn message(&mut self, Send { call, delivery, label, values }: &mut Send) -> TokenStream {
        let SessionContext { plan, checked, sites, .. } = *self.session;
        values.iter_mut().for_each(|value| self.replacements.visit_expr_mut(value));
        let sort = checked.sites[&sites[call.site.0].origin][label];
        match delivery {
            Delivery::Defer => plan.messages.constructor(sort),
            _ => plan.messages.build(sort, values, generated_at(call.parentheses)),
        }
    }

    fn send(&mut self, mut send: Send) {
        let (message, endpoint) = (self.message(&mut send), locals::endpoint());
        let Send { call, delivery, .. } = send;
        let send_constant = sites::send_constant(&self.session.sites[call.site.0]);
        let (name, waits) = match delivery {
            Delivery::Timed(limit) => return self.timed_send(call, &message, limit.call),
            Delivery::Send if !self.function.is_async => ("body_send_blocking", false),
            Delivery::Send => ("body_send", true),
            Delivery::Post => ("body_post", false),
            Delivery::Try(_) => ("body_try_send", false),
            Delivery::Defer => ("body_defer", false),
        };
        self.runtime_operation(call, name, &quote!(#message, #endpoint, self::#send_constant), waits);
    }

    /// Generates a send under `timeout`. The member and the message are evaluated where the send is written, and kept
    /// outside the future, so that the message is queued only once `timeout` has returned.
    fn timed_send(&mut self, call: PeerCall, message: &TokenStream, timeout: Fragment) {
        let (site, span) = (&self.session.sites[call.site.0], generated_at(call.parentheses));
        let (member, held, endpoint) = (local("__member"), local("__message"), locals::endpoint());
        let (mut names, mut values) = (vec![&held], vec![message.clone()]);
        if let Some(mut value) = call.member {
            self.replacements.visit_expr_mut(&mut value);
            names.insert(0, &member);
            values.insert(0, value.into_token_stream());
        }
        let (plan, constant) = (self.session.plan, sites::send_constant(site));
        let runtime = |name, arguments| runtime_call(plan, name, site, &arguments, &member, span, span);
        let room = runtime("body_room", quote!(#endpoint, self::#constant));
        self.put(call.placeholder, quote_spanned!(span=> { #(#names = #values;)* #room }));
        let queue = runtime("body_queue", quote!(#held, #endpoint, self::#constant));
        self.under_timeout(timeout, &quote_spanned!(span=> #(let #names;)*), &queue, span);
    }

    /// Generates a `timeout(…).await` whose future only waits until an operation is possible. If that happens in time,
    /// the expression `finish` carries the operation out. The statements `setup` run first.
    pub fn under_timeout(
        &mut self,
        timeout: Fragment,
        setup: &TokenStream,
        finish: &TokenStream,
        span: Span,
    ) {
        let outcome = local("__outcome");
        self.rewrite(timeout, |_, timeout| {
            quote_spanned! {span=>
                self::__rt::unchanged({ #setup self::__rt::proceed().await; match #timeout {
                    ::core::result::Result::Ok(#outcome) => {
                        let _: self::__rt::Ready = #outcome;
                        ::core::result::Result::Ok(#finish)
                    }
                    ::core::result::Result::Err(#outcome) => ::core::result::Result::Err(#outcome),
                }})
            }
        });
    }

    /// Generates statements that compile only if the patterns of a receive match every payload value that the check
    /// assumed they do.
    pub fn coverages(&self, site: &Site) -> TokenStream {
        let SessionContext { plan, checked, .. } = *self.session;
        let coverage_proof = |coverage_proof: &Coverage| {
            patterns::coverage_proof(
                coverage_proof,
                &sites::payload_tuple(plan, site, coverage_proof.label, checked),
            )
        };
        site.coverages.iter().map(coverage_proof).collect()
    }

    fn receive(&mut self, call: PeerCall, timeout: Timeout) {
        let (site, endpoint) = (&self.session.sites[call.site.0], locals::endpoint());
        let (coverages, sees_end) = (self.coverages(site), site.sees_end);
        let (borrow, take) =
            (quote!({ #coverages &mut *#endpoint }), if sees_end { "body_next" } else { "body_receive" });
        match timeout {
            Timeout::Never => self.runtime_operation(call, take, &borrow, true),
            Timeout::Immediate => self.runtime_operation(call, "try_receive", &borrow, false),
            Timeout::Within(mut limit) => {
                self.replacements.visit_expr_mut(&mut limit);
                self.runtime_operation(call, "receive_within", &quote!(#limit, #borrow), false);
            }
            Timeout::Wrapped(timeout) => {
                let span = generated_at(call.parentheses);
                let (binding, member) = self.bind_member(call.member);
                let ready = runtime_call(
                    self.session.plan,
                    "body_ready",
                    site,
                    &quote!(#borrow, #sees_end),
                    &member,
                    span,
                    span,
                );
                self.put(call.placeholder, ready);
                let take = runtime_call(self.session.plan, take, site, &endpoint, &member, span, span);
                self.under_timeout(timeout, &quote!(#binding), &quote_spanned!(span=> #take.await), span);
            }
        }
    }

    /// If a send or receive is with one member of a family, a statement that evaluates that member into a variable.
    /// Also returns the variable's name.
    fn bind_member(&mut self, member: Option<Box<Expr>>) -> (Option<TokenStream>, Ident) {
        let name = local("__member");
        let binding = member.map(|mut member| {
            self.replacements.visit_expr_mut(&mut member);
            quote!(let #name = #member;)
        });
        (binding, name)
    }

    /// Replaces a call such as `peer.send(…)` with a call of the runtime's function `name`. If `waits` is set and the
    /// user's function is not async, the generated code blocks on the result.
    fn runtime_operation(&mut self, call: PeerCall, name: &str, arguments: &TokenStream, waits: bool) {
        let (site, start, end) =
            (&self.session.sites[call.site.0], generated_at(call.start), generated_at(call.parentheses));
        let (binding, member) = self.bind_member(call.member);
        let wait = (waits && !self.function.is_async).then(|| quote_spanned!(end=> .wait()));
        let (attrs, call_itself) =
            (call.attrs, runtime_call(self.session.plan, name, site, arguments, &member, start, end));
        self.put(
            call.placeholder,
            match binding.is_none() {
                true => quote!(#(#attrs)* #call_itself #wait),
                false => {
                    quote_spanned!(end=> #(#attrs)* self::__rt::unchanged({ #binding #call_itself }) #wait)
                }
            },
        );
    }

    pub fn peer_query(&mut self, placeholder: Placeholder, peer: Role, query: PeerQuery) {
        let (endpoint, peer) = (locals::endpoint(), role_id(peer));
        let code = match query {
            PeerQuery::IsGone(None) => quote!(#endpoint.is_gone(#peer)),
            PeerQuery::IsGone(Some(mut member)) => {
                self.replacements.visit_expr_mut(&mut member);
                quote!(self::__rt::member_is_gone(#member, #endpoint, #peer))
            }
            PeerQuery::Size(SizeQuery::Len) => quote!(#endpoint.family_len(#peer)),
            PeerQuery::Size(SizeQuery::IsEmpty) => quote!((#endpoint.family_len(#peer) == 0)),
            PeerQuery::Members => quote!(#endpoint.members(#peer)),
        };
        self.put(placeholder, code);
    }

    pub fn index(&mut self, Index { index, family, index_loop, span, .. }: Index) {
        let copy = index_loop.filter(|&member| self.follows_loop(member)).map(locals::loop_index);
        let (endpoint, family) = (locals::endpoint(), role_id(family));
        self.rewrite(index, |_, index| {
            if let Some(copy) = copy {
                *index = Expr::Verbatim(
                    quote_spanned!(generated_at(span)=> self::__rt::assert_loop_index(#index, #copy)),
                );
            }
            // The call has the user's span, so that an index out of range panics at the user's line.
            call_at(leading_span(index), &quote!(self::__rt::member), &quote!(#index, #endpoint, #family))
        });
    }
}

fn role_id(role: Role) -> TokenStream {
    let number = number(role.index());
    quote!(self::__rt::RoleId(#number))
}

fn helper_call(
    expr: &mut Expr,
    HelperSignature { endpoint_passing, mark, alias, implied, declared }: &HelperSignature,
    afterwards: &TokenStream,
) -> TokenStream {
    let (endpoint, result) = (locals::endpoint(), local("__result"));
    let lent = |parentheses: syn::token::Paren| {
        let span = generated_at(parentheses.span.close());
        Expr::Verbatim(match endpoint_passing {
            EndpointPassing::Borrow => quote_spanned!(span=> (&mut *#endpoint, #afterwards, #mark)),
            EndpointPassing::Loan => quote_spanned!(span=> (#endpoint.lend(), #afterwards, #mark)),
        })
    };
    // If a turbofish gives only the helper's own type arguments, insert the session's before them.
    let complete = |list: &mut syn::AngleBracketedGenericArguments| {
        let lifetimes = list.args.iter().filter(|it| matches!(it, syn::GenericArgument::Lifetime(_))).count();
        if list.args.len() - lifetimes == *declared {
            implied.iter().rev().for_each(|name| list.args.insert(lifetimes, syn::parse_quote!(#name)));
        }
    };
    if let Expr::MethodCall(call) = without_await(expr) {
        call.turbofish.iter_mut().for_each(complete);
        call.args.push(lent(call.paren_token));
        alias
            .iter()
            .for_each(|alias| call.method = Ident::new(&alias.to_string(), generated_at(call.method.span())));
    }
    if let Expr::Call(call) = without_await(expr) {
        call.args.push(lent(call.paren_token));
        if let Expr::Path(path) = peel_mut(&mut call.func)
            && let Some(syn::PathArguments::AngleBracketed(list)) =
                path.path.segments.last_mut().map(|it| &mut it.arguments)
        {
            complete(list);
        }
        // Call the helper as `self::name`, or a glob import in a block could put another function in its place.
        if let Expr::Path(path) = peel_mut(&mut call.func)
            && path.path.segments.len() == 1
        {
            // The `self` gets the user's span, so that `#[track_caller]` reports the user's line. The helper's name
            // gets the macro's span, so that no lint calls the `self::` needless.
            let span = path.path.segments[0].ident.span();
            path.path.segments[0].ident.set_span(generated_at(span));
            path.path.segments.insert(0, Ident::new("self", span).into());
        }
    }
    match endpoint_passing {
        EndpointPassing::Borrow => expr.into_token_stream(),
        EndpointPassing::Loan => {
            quote!(self::__rt::unchanged(match #expr { #result => { #endpoint.reclaim(); #result } }))
        }
    }
}
