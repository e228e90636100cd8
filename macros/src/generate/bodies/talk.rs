//! The code for sends, receives and calls of helpers.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::Expr;
use syn::visit_mut::VisitMut;

use super::code::{Shared, Writer};
use super::locals::{self, local};
use super::signature::Lending;
use super::{failure, patterns, sites};
use crate::lower::syntax::{call_of, peel_mut};
use crate::lower::tree::{Call, Delivery, Handling, Patience, Send, Talk};
use crate::lower::{Cover, Prospect, Site};
use crate::places::near;

impl Writer<'_> {
    pub(super) fn talk(&mut self, talk: Talk) {
        match talk {
            Talk::Send(send) => self.send(send),
            Talk::Receive(call, patience) => self.receive(call, patience),
            Talk::Helper { cut, helper, error, .. } => {
                // After an error, a caller that goes on may do more than the graph shows.
                let is_known = error == Handling::Tried
                    || self.function.prospects.get(&cut.hole) == Some(&Prospect::Aborts);
                let afterwards = self.afterwards(cut.hole).filter(|_| is_known);
                let afterwards = afterwards.unwrap_or_else(|| quote!(self::__rt::Afterwards::Talks));
                let lending = self.shared.lendings[helper.0];
                self.rewrite(cut, |writer, expr| {
                    let result = helper_call(expr, lending, &afterwards);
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
            Delivery::Send => ("body_send", true),
            Delivery::Post => ("body_post", false),
            Delivery::Try(_) => ("body_try_send", false),
        };
        self.operation(call, name, None, &quote!(#message, #endpoint, self::#constant), waits);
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
            Patience::Unlimited => self.operation(call, take, Some(site), &borrow, true),
            Patience::None => self.operation(call, "try_receive", Some(site), &borrow, false),
            Patience::Within(mut limit) => {
                self.filler.visit_expr_mut(&mut limit);
                self.operation(call, "receive_within", Some(site), &quote!(#limit, #borrow), false);
            }
            Patience::Timed(timeout) => {
                let span = near(call.parentheses);
                self.operation(call, "body_ready", Some(site), &quote!(#borrow, #sees_end), false);
                let (take, received, outcome) =
                    (Ident::new(take, span), sites::received(site), local("__outcome"));
                self.rewrite(timeout, |_, timeout| {
                    quote_spanned! {span=>
                        self::__rt::unchanged(match #timeout {
                            ::core::result::Result::Ok(#outcome) => {
                                let _: self::__rt::Ready = #outcome;
                                ::core::result::Result::Ok(self::__rt::#take::<_, self::#received>(#endpoint).await)
                            }
                            ::core::result::Result::Err(#outcome) => ::core::result::Result::Err(#outcome),
                        })
                    }
                });
            }
        }
    }

    /// Calls one of the runtime's functions in the place of a peer's method.
    fn operation(
        &mut self,
        call: Call,
        name: &str,
        receive: Option<&Site>,
        arguments: &TokenStream,
        waits: bool,
    ) {
        let (start, end, attrs) = (near(call.start), near(call.parentheses), call.attrs);
        let (name, received) = (Ident::new(name, start), receive.map(sites::received).into_iter());
        let function = quote_spanned!(start=> self::__rt::#name #(::<_, self::#received>)*);
        let wait = (waits && !self.function.is_async).then(|| quote_spanned!(end=> .wait()));
        self.put(call.hole, quote_spanned!(end=> #(#attrs)* #function(#arguments) #wait));
    }
}

fn helper_call(expr: &mut Expr, lending: Lending, afterwards: &TokenStream) -> TokenStream {
    let (endpoint, result) = (locals::endpoint(), local("__result"));
    if let Expr::Call(call) = call_of(expr) {
        let span = near(call.paren_token.span.close());
        call.args.push(Expr::Verbatim(match lending {
            Lending::Borrow => quote_spanned!(span=> (&mut *#endpoint, #afterwards)),
            Lending::Loan => quote_spanned!(span=> (#endpoint.lend(), #afterwards)),
        }));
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
