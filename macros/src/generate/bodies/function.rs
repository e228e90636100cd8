//! The function around a block: its endpoint, and what happens once the block is over.

use isosession_checker::Size;
use proc_macro2::{Delimiter, Group, TokenStream};
use quote::{quote, quote_spanned};
use syn::{
    AttrStyle, FnArg, GenericParam, ItemFn, Signature, Type, Visibility, parse_quote, parse_quote_spanned,
};

use super::code::{self, Function, Shared};
use super::failure;
use super::locals::{self, local};
use super::parameters;
use super::signature::{self, Callee, Lending};
use crate::generate::{Plan, Whereabouts, docs, number};
use crate::lower::syntax::first_span;
use crate::lower::{self, Kind, Talker};
use crate::parse::plain;
use crate::places::near;

/// clippy's default limit, which the endpoint would take a function past.
const MANY_PARAMETERS: usize = 7;

pub fn function(shared: &Shared<'_>, callee: &Callee, mut talker: Talker) -> TokenStream {
    // Inner attributes mean the same outside, and the block is no longer the function's own.
    talker.item.attrs.iter_mut().for_each(|attr| attr.style = AttrStyle::Outer);
    for input in &mut talker.item.sig.inputs {
        if let FnArg::Typed(typed) = input
            && let Type::Path(path) = &*typed.ty
            && path
                .path
                .get_ident()
                .and_then(|name| shared.plan.system.names.find_role(&plain(name)))
                .is_some_and(|role| shared.plan.system.size(role).is_some())
        {
            *typed.ty = parse_quote_spanned!(near(first_span(path))=> self::__rt::Member);
        }
    }
    parameters::add(&shared.plan.generics, &mut talker.item.sig.generics, talker.home.as_ref());
    let Some(mut home) = talker.home.take() else { return alone(shared, callee, talker) };
    home.items.push(syn::ImplItem::Verbatim(alone(shared, callee, talker)));
    quote!(#home)
}

fn alone(shared: &Shared<'_>, callee: &Callee, talker: Talker) -> TokenStream {
    let Talker { role, kind, mut item, tree, prospects, spins, broken, .. } = talker;
    let Some(tree) = tree.filter(|_| !broken) else {
        let ItemFn { mut sig, block, .. } = lower::stub(item.clone());
        let head = head(shared, callee, role, kind, &item, &mut sig);
        return quote!(#head #block);
    };
    let could_wait = tree.habits.waits;
    let (plan, written) = (shared.plan, item.sig.clone());
    let (endpoint, holder, is_free) = (local("__endpoint"), local("__holder"), plan.is_free(role));
    let (output, has_impl_trait) = signature::nameable(&written.output);
    let is_watched = plan.watched.contains(&role);
    let afterwards = match kind {
        Kind::Helper => Some(quote::ToTokens::into_token_stream(locals::afterwards())),
        Kind::Body | Kind::Call => (is_free && !is_watched).then(|| quote!(self::__rt::Afterwards::Ends)),
    };
    let is_async = written.asyncness.is_some();
    let errors = signature::with_the_same_error(&written.output);
    let tracks_caller = !is_async
        && !has_impl_trait
        && callee.mark.is_none()
        && item.attrs.iter().any(|it| it.path().is_ident("track_caller"));
    let function = Function {
        is_async,
        tracks_caller,
        output: &output,
        errors: &errors,
        prospects: &prospects,
        spins: &spins,
        afterwards,
    };
    let braces = near(item.block.brace_token.span.join());
    let block = std::mem::replace(&mut *item.block, parse_quote!({}));
    let statements = code::statements(shared, &function, tree, block);

    let mut sig = written.clone();
    let parameters = signature::parameters(&mut sig, item.attrs.iter().any(signature::may_be_a_macro));
    let lets = parameters.lets;
    let proven = match parameters.forwarded {
        Some(arguments) if tracks_caller => tracked(plan, written, &output, &arguments, &statements, kind),
        // The first `return` fixes the block's type, so that the user's own are coerced as in a function.
        _ if is_async => quote_spanned! {braces=>
            async move { #lets if false { return self::__rt::unreached::<self::__rt::Proven<#output>>(); } #statements }
        },
        _ => quote_spanned!(braces=> self::__rt::once::<#output, _>(move || { #lets #statements })),
    };
    // A handle must know when it is called from a role of its own session.
    let has_handles = plan.system.names.roles().any(|role| plan.system.size(role) == Some(Size::Open));
    let mark = local("__session");
    let proven = match (has_handles && kind != Kind::Helper, is_async) {
        (true, true) => {
            quote_spanned!(braces=> { let #mark = #endpoint.session_id(); self::__rt::within(#mark, #proven) }.await)
        }
        (true, false) => {
            quote_spanned!(braces=> { let #mark = self::__rt::inside(#endpoint.session_id()); #proven })
        }
        (false, true) => quote_spanned!(braces=> #proven.await),
        (false, false) => proven,
    };
    let proven = if kind != Kind::Helper { failure::explaining(&proven) } else { proven };
    let (start, outcome, value) = (local("endpoint"), local("__outcome"), local("__value"));
    let (borrow, result) = (borrow(plan), quote_spanned!(braces=> ::core::result::Result));
    let contents = match kind {
        Kind::Helper => quote_spanned! {braces=>
            let #endpoint = #borrow;
            let #outcome = self::__rt::conclude(#proven);
            self::__rt::fail_on_error(&#outcome, self::__rt::probe(&#outcome).description(), #borrow);
            #outcome
        },
        Kind::Body | Kind::Call if is_free || kind == Kind::Call => {
            let finish = if is_async { quote!(.await) } else { quote!(.wait()) };
            let error = failure::give_up(&quote!(#outcome), None, &errors);
            let taken = match sig.receiver().map(|receiver| receiver.self_token) {
                Some(own) => quote_spanned! {braces=>
                    match #own.handle.call(#could_wait) {
                        #result::Ok(#value) => #value,
                        #result::Err(#outcome) => return #result::Err(#error),
                    }
                },
                None if !matches!(plan.whereabouts, Whereabouts::Session) => {
                    let role = number(role.index());
                    quote!(self::__rt::Plays::<#role>::endpoint(#start))
                }
                None => quote!(#start.endpoint),
            };
            let hang_up = (kind == Kind::Call).then(|| {
                quote_spanned! {braces=>
                    let ::core::option::Option::Some(mut #holder) = self::__rt::hang_up(#holder) else {
                        return #result::Ok(#value);
                    };
                }
            });
            quote_spanned! {braces=>
                let mut #holder = #taken;
                let #endpoint = &mut #holder;
                #endpoint.untrack();
                let #value = match self::__rt::conclude(#proven) {
                    #result::Ok(#value) => #value,
                    #result::Err(#outcome) => return #result::Err(#outcome),
                };
                #hang_up
                match self::__rt::body_finish(&mut #holder) #finish {
                    #result::Ok(()) => #result::Ok(#value),
                    #result::Err(#outcome) => #result::Err(#error),
                }
            }
        }
        Kind::Body | Kind::Call => quote_spanned! {braces=>
            let mut #holder = #start.endpoint;
            let #endpoint = &mut #holder;
            let #outcome = #proven;
            self::__rt::conclude(#outcome)
        },
    };
    // The user's braces hold the new block, so that the function still ends where it did.
    let mut block = Group::new(Delimiter::Brace, contents);
    block.set_span(braces);
    let head = head(shared, callee, role, kind, &item, &mut sig);
    quote!(#head #block)
}

fn borrow(plan: &Plan<'_>) -> TokenStream {
    let (holder, protocol) = (local("__holder"), plan.messages.protocol(&quote!(self)));
    quote!(::core::borrow::BorrowMut::<self::__rt::Endpoint<#protocol>>::borrow_mut(&mut #holder))
}

/// The brackets keep it from attributes such as `tracing::instrument`, which read every parameter that has a name.
fn lent_endpoint(plan: &Plan<'_>, lending: Lending, mark: Option<&TokenStream>) -> syn::FnArg {
    let (holder, afterwards) = (local("__holder"), locals::afterwards());
    let protocol = plan.messages.protocol(&quote!(self));
    let ty = match lending {
        Lending::Borrow => quote!(impl ::core::borrow::BorrowMut<self::__rt::Endpoint<#protocol>>),
        Lending::Loan => quote!(self::__rt::Loan<#protocol>),
    };
    parse_quote!(#[cfg(not(doc))] ((mut #holder, #afterwards, ..)): (#ty, self::__rt::Afterwards, #mark))
}

/// Everything before the block, with the endpoint added to `sig`.
fn head(
    shared: &Shared<'_>,
    callee: &Callee,
    role: isosession_checker::Role,
    kind: Kind,
    ItemFn { attrs, vis, sig: written, .. }: &ItemFn,
    sig: &mut Signature,
) -> TokenStream {
    let many =
        (written.inputs.len() >= MANY_PARAMETERS).then(|| quote!(#[allow(clippy::too_many_arguments)]));
    match kind {
        Kind::Body => {}
        Kind::Call => return quote!(#(#attrs)* #vis #sig),
        Kind::Helper => {
            sig.inputs.push(lent_endpoint(shared.plan, callee.lending, callee.mark.as_ref()));
            let hidden = callee.alias.clone().map(|alias| sig.ident = alias).map(|()| quote!(#[doc(hidden)]));
            return quote!(#(#attrs)* #hidden #many #vis #sig);
        }
    }
    let span = near(first_span(written));
    let (start, module, arguments) =
        (local("endpoint"), shared.plan.role(role), shared.plan.generics.arguments());
    let (module, keeps_visibility) = match &shared.plan.whereabouts {
        Whereabouts::Session => (quote!(self::#module), false),
        Whereabouts::Module(path) => (path.clone(), false),
        Whereabouts::LoneFunction(path) => (path.clone(), true),
    };
    let pattern = if signature::mention(attrs, "endpoint") { quote!(#start) } else { quote!((#start)) };
    sig.inputs.insert(0, parse_quote!(#pattern: #module::Start #arguments));
    let vis = match vis {
        Visibility::Inherited if !keeps_visibility => parse_quote_spanned!(span=> pub),
        _ => vis.clone(),
    };
    let docs = docs::body(shared.plan, role, attrs);
    quote!(#(#attrs)* #docs #many #vis #sig)
}

/// A closure would hide the caller from `#[track_caller]`, so the block goes in a function.
fn tracked(
    plan: &Plan<'_>,
    mut sig: Signature,
    output: &Type,
    arguments: &TokenStream,
    code: &TokenStream,
    kind: Kind,
) -> TokenStream {
    let (endpoint, name, borrow) = (local("__endpoint"), local("__tracked"), borrow(plan));
    let generics = sig.generics.params.iter().filter_map(|parameter| match parameter {
        GenericParam::Type(parameter) => Some(parameter.ident.clone()),
        GenericParam::Const(parameter) => Some(parameter.ident.clone()),
        _ => None,
    });
    let generics: Vec<_> = generics.collect();
    let afterwards = locals::afterwards();
    let afterwards =
        if kind == Kind::Helper { quote!(#afterwards) } else { quote!(self::__rt::Afterwards::Talks) };
    (sig.ident, sig.output) = (name.clone(), parse_quote!(-> self::__rt::Proven<#output>));
    sig.inputs.push(lent_endpoint(plan, Lending::Borrow, None));
    quote!({
        #[track_caller]
        #sig { let #endpoint = #borrow; #code }
        #name::<#(#generics),*>(#arguments (#endpoint, #afterwards))
    })
}
