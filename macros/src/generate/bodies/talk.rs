//! The code for sends, receives and calls of helpers.

use isosession_checker::process::Prospect;
use isosession_checker::{Direction, Role};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Expr;
use syn::visit_mut::VisitMut;

use super::code::{Shared, Writer};
use super::locals::{self, local};
use super::signature::{Callee, Lending};
use super::{failure, patterns, sites};
use crate::generate::Plan;
use crate::lower::syntax::{call_of, leading_span, peel_mut};
use crate::lower::tree::{Call, Cut, Delivery, Glance, Handling, Hole, Patience, Send, Talk};
use crate::lower::{Cover, Site, Target};
use crate::places::near;

impl Writer<'_> {
    pub(super) fn talk(&mut self, talk: Talk) {
        match talk {
            Talk::Send(send) => self.send(send),
            Talk::Receive(call, patience) => self.receive(call, patience),
            Talk::Helper { cut, helper, error, .. } => {
                // After an error, a caller that goes on may do more than the graph shows.
                let is_known = error == Handling::Tried
                    || self.function.prospects.at(cut.hole) == Some(Prospect::Aborts);
                let afterwards = self.afterwards(cut.hole).filter(|_| is_known);
                let afterwards = afterwards.unwrap_or_else(|| quote!(self::__rt::Afterwards::Talks));
                let callee = &self.shared.callees[helper.0];
                self.rewrite(cut, |writer, expr| {
                    let result = helper_call(expr, callee, &afterwards);
                    if error == Handling::Dropped {
                        failure::keeping(&result, writer.function.errors)
                    } else {
                        result
                    }
                });
            }
        }
    }

    fn send(&mut self, Send { call, delivery, label, mut values }: Send) {
        let Shared { plan, checked, sites, .. } = *self.shared;
        values.iter_mut().for_each(|value| self.filler.visit_expr_mut(value));
        let (site, endpoint) = (&sites[call.site.0], locals::endpoint());
        let message =
            plan.messages.build(checked.sites[&site.origin][&label], &values, near(call.parentheses));
        let constant = sites::constant(site);
        let (name, waits) = match delivery {
            Delivery::Send if !self.function.is_async && site.target == Target::Single => {
                ("body_send_and_wait", false)
            }
            Delivery::Send => ("body_send", true),
            Delivery::Post => ("body_post", false),
            Delivery::Try(_) => ("body_try_send", false),
        };
        self.operation(call, name, &quote!(#message, #endpoint, self::#constant), waits);
    }

    /// Statements that compile only if the site's patterns take what the graph says that they do.
    pub(super) fn covers(&self, site: &Site) -> TokenStream {
        let Shared { plan, checked, .. } = *self.shared;
        let cover = |cover: &Cover| patterns::cover(cover, &sites::carried(plan, site, cover.label, checked));
        site.covers.iter().map(cover).collect()
    }

    fn receive(&mut self, call: Call, patience: Patience) {
        let (site, endpoint) = (&self.shared.sites[call.site.0], locals::endpoint());
        let (covers, sees_end) = (self.covers(site), site.sees_end);
        let (borrow, take) =
            (quote!({ #covers &mut *#endpoint }), if sees_end { "body_next" } else { "body_receive" });
        match patience {
            Patience::Unlimited => self.operation(call, take, &borrow, true),
            Patience::None => self.operation(call, "try_receive", &borrow, false),
            Patience::Within(mut limit) => {
                self.filler.visit_expr_mut(&mut limit);
                self.operation(call, "receive_within", &quote!(#limit, #borrow), false);
            }
            Patience::Timed(timeout) => {
                let (span, outcome) = (near(call.parentheses), local("__outcome"));
                let (binding, whom) = self.whom(site, call.member, &local("__member"));
                let ready = runtime_call(
                    self.shared.plan,
                    "body_ready",
                    site,
                    &quote!(#borrow, #sees_end),
                    whom.as_ref(),
                    span,
                    span,
                );
                self.put(call.hole, ready);
                let take = runtime_call(self.shared.plan, take, site, &endpoint, whom.as_ref(), span, span);
                self.rewrite(timeout, |_, timeout| {
                    quote_spanned! {span=>
                        self::__rt::unchanged({ #binding self::__rt::proceed().await; match #timeout {
                            ::core::result::Result::Ok(#outcome) => {
                                let _: self::__rt::Ready = #outcome;
                                ::core::result::Result::Ok(#take.await)
                            }
                            ::core::result::Result::Err(#outcome) => ::core::result::Result::Err(#outcome),
                        }})
                    }
                });
            }
        }
    }

    /// The last argument of an operation with a family, and the statement that gives it its value.
    fn whom(
        &mut self,
        site: &Site,
        member: Option<Box<Expr>>,
        name: &Ident,
    ) -> (TokenStream, Option<TokenStream>) {
        match member {
            Some(mut member) => {
                self.filler.visit_expr_mut(&mut member);
                (quote!(let #name = #member;), Some(quote!(#name)))
            }
            None => (TokenStream::new(), (site.target == Target::Any).then(|| quote!(self::__rt::Anyone))),
        }
    }

    /// Calls one of the runtime's functions in the place of a peer's method.
    fn operation(&mut self, call: Call, name: &str, arguments: &TokenStream, waits: bool) {
        let (site, start, end) = (&self.shared.sites[call.site.0], near(call.start), near(call.parentheses));
        let (binding, whom) = self.whom(site, call.member, &local("__member"));
        let wait = (waits && !self.function.is_async).then(|| quote_spanned!(end=> .wait()));
        let (attrs, call_itself) =
            (call.attrs, runtime_call(self.shared.plan, name, site, arguments, whom.as_ref(), start, end));
        self.put(
            call.hole,
            match binding.is_empty() {
                true => quote!(#(#attrs)* #call_itself #wait),
                false => {
                    quote_spanned!(end=> #(#attrs)* self::__rt::unchanged({ #binding #call_itself }) #wait)
                }
            },
        );
    }

    pub(super) fn glance(&mut self, hole: Hole, peer: Role, glance: Glance) {
        let (endpoint, peer) = (locals::endpoint(), role_id(peer));
        let code = match glance {
            Glance::IsGone => quote!(#endpoint.is_gone(#peer)),
            Glance::MemberIsGone(mut member) => {
                self.filler.visit_expr_mut(&mut member);
                quote!(self::__rt::member_is_gone(#member, #endpoint, #peer))
            }
            Glance::Len => quote!(#endpoint.family_len(#peer)),
            Glance::IsEmpty => quote!((#endpoint.family_len(#peer) == 0)),
            Glance::Members => quote!(#endpoint.members(#peer)),
        };
        self.put(hole, code);
    }

    pub(super) fn member(&mut self, index: Cut, family: Role) {
        let (endpoint, family) = (locals::endpoint(), role_id(family));
        self.rewrite(index, |_, index| {
            // A bad index panics at the user's line.
            let (span, function) = (leading_span(index), quote!(self::__rt::member));
            quote_spanned!(span=> (#function)(#index, #endpoint, #family))
        });
    }
}

fn role_id(role: Role) -> TokenStream {
    let number = crate::generate::number(role.index());
    quote!(self::__rt::RoleId(#number))
}

/// With a family, the operation is the twin that also takes `whom`.
pub fn runtime_call(
    plan: &Plan<'_>,
    name: &str,
    site: &Site,
    arguments: &TokenStream,
    whom: Option<&TokenStream>,
    start: Span,
    end: Span,
) -> TokenStream {
    let name = Ident::new(&if whom.is_some() { format!("{name}_at") } else { name.into() }, start);
    let types = plan.generics.arguments();
    let (received, more) = (sites::received(site), whom.map(|_| quote!(_)));
    let generics = (site.direction == Direction::Receive)
        .then(|| quote_spanned!(start=> ::<_, self::#received #types, #more>));
    let function = quote_spanned!(start=> self::__rt::#name #generics);
    quote_spanned!(end=> #function(#arguments, #whom))
}

fn helper_call(
    expr: &mut Expr,
    Callee { lending, mark, alias, implied, declared }: &Callee,
    afterwards: &TokenStream,
) -> TokenStream {
    let (endpoint, result) = (locals::endpoint(), local("__result"));
    let lent = |parentheses: syn::token::Paren| {
        let span = near(parentheses.span.close());
        Expr::Verbatim(match lending {
            Lending::Borrow => quote_spanned!(span=> (&mut *#endpoint, #afterwards, #mark)),
            Lending::Loan => quote_spanned!(span=> (#endpoint.lend(), #afterwards, #mark)),
        })
    };
    // A list that has only the user's own types is completed with the session's.
    let complete = |list: &mut syn::AngleBracketedGenericArguments| {
        let lifetimes = list.args.iter().filter(|it| matches!(it, syn::GenericArgument::Lifetime(_))).count();
        if list.args.len() - lifetimes == *declared {
            implied.iter().rev().for_each(|name| list.args.insert(lifetimes, syn::parse_quote!(#name)));
        }
    };
    if let Expr::MethodCall(call) = call_of(expr) {
        call.turbofish.iter_mut().for_each(complete);
        call.args.push(lent(call.paren_token));
        alias.iter().for_each(|alias| call.method = Ident::new(&alias.to_string(), near(call.method.span())));
    }
    if let Expr::Call(call) = call_of(expr) {
        call.args.push(lent(call.paren_token));
        if let Expr::Path(path) = peel_mut(&mut call.func)
            && let Some(syn::PathArguments::AngleBracketed(list)) =
                path.path.segments.last_mut().map(|it| &mut it.arguments)
        {
            complete(list);
        }
        // A glob import in a block could otherwise put another function in the helper's place.
        if let Expr::Path(path) = peel_mut(&mut call.func)
            && path.path.segments.len() == 1
        {
            // The call begins with the user's span, for `#[track_caller]`. To lints, the longer path is ours.
            let span = path.path.segments[0].ident.span();
            path.path.segments[0].ident.set_span(near(span));
            path.path.segments.insert(0, Ident::new("self", span).into());
        }
    }
    match lending {
        Lending::Borrow => expr.into_token_stream(),
        Lending::Loan => {
            quote!(self::__rt::unchanged(match #expr { #result => { #endpoint.reclaim(); #result } }))
        }
    }
}
