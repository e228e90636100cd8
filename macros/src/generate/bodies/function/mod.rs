//! Generates the function around a body's or a helper's block: its endpoint parameter, and what happens once the block
//! has run.

mod outcome;
mod signature;
pub mod type_parameters;

use isosession_checker::Size;
use proc_macro2::{Delimiter, Group, TokenStream};
use quote::{quote, quote_spanned};
use syn::{
    AttrStyle, FnArg, GenericParam, ItemFn, Signature, Type, Visibility, parse_quote, parse_quote_spanned,
};

use super::locals::{self, local};
use super::writer::{EndpointPassing, FnContext, HelperSignature, SessionContext};
use super::{failure, nodes};
use crate::generate::docs;
use crate::generate::plan::{BodyLocation, Plan};
use crate::generate::tokens::number;
use crate::lower::tree::Tree;
use crate::resolve::{FnId, FnKind, Returns, RoleFn, stub};
use crate::source_map::generated_at;
use crate::syntax::{first_span, unraw};
use outcome::Outcome;

/// The most parameters that clippy allows by default. The added endpoint would take a function with this many over the
/// limit.
const MANY_PARAMETERS: usize = 7;

pub fn function(
    session: &SessionContext<'_>,
    id: FnId,
    mut role_fn: RoleFn,
    tree: Option<Tree>,
) -> TokenStream {
    if role_fn.returns == Returns::Refused {
        // The missing `Result` has been reported. Add it to the return type, since the function's callers expect one.
        role_fn.item.sig.output = signature::in_result(&role_fn.item.sig.output);
    }
    // Inner attributes move outside, where they mean the same, because the user's block becomes a nested one.
    role_fn.item.attrs.iter_mut().for_each(|attr| attr.style = AttrStyle::Outer);
    for input in &mut role_fn.item.sig.inputs {
        if let FnArg::Typed(typed) = input
            && let Type::Path(path) = &*typed.ty
            && path
                .path
                .get_ident()
                .and_then(|name| session.plan.system.names.find_role(&unraw(name)))
                .is_some_and(|role| session.plan.system.size(role).is_some())
        {
            *typed.ty = parse_quote_spanned!(generated_at(first_span(path))=> self::__rt::Member);
        }
    }
    type_parameters::add(
        &session.plan.generics,
        &mut role_fn.item.sig.generics,
        role_fn.parent_impl.as_ref(),
    );
    let Some(mut parent_impl) = role_fn.parent_impl.take() else {
        return without_impl(session, id, role_fn, tree);
    };
    parent_impl.items.push(syn::ImplItem::Verbatim(without_impl(session, id, role_fn, tree)));
    quote!(#parent_impl)
}

/// Generates a body or a helper, without the `impl` block around it if it is a method.
fn without_impl(session: &SessionContext<'_>, id: FnId, role_fn: RoleFn, tree: Option<Tree>) -> TokenStream {
    let RoleFn { role, kind, mut item, is_broken, returns, .. } = role_fn;
    let (helper_signature, facts) = (&session.helper_signatures[id.0], &session.checked.graphs.facts[id.0]);
    let Some(tree) = tree.filter(|_| !is_broken) else {
        let (mut sig, mut block) = (item.sig.clone(), item.block.clone());
        stub(&mut block);
        let head = head(session, helper_signature, role, kind, &item, &mut sig);
        return quote!(#head #block);
    };
    let could_wait = facts.waits;
    let (plan, written) = (session.plan, item.sig.clone());
    let (endpoint, holder, is_untracked) = (local("__endpoint"), local("__holder"), plan.is_untracked(role));
    let can_fail = returns != Returns::Value;
    let block_output = if can_fail { written.output.clone() } else { signature::in_result(&written.output) };
    let (output, has_impl_trait) = signature::nameable(&block_output);
    let is_watched = plan.watched.contains(&role);
    let afterwards = match kind {
        FnKind::Helper => Some(quote::ToTokens::into_token_stream(locals::afterwards())),
        FnKind::Body | FnKind::HandleMethod => {
            (is_untracked && !is_watched).then(|| quote!(self::__rt::Afterwards::Ends))
        }
    };
    let is_async = written.asyncness.is_some();
    let errors = signature::with_the_same_error(&block_output);
    let has_track_caller = item.attrs.iter().any(|it| it.path().is_ident("track_caller"));
    let tracks_caller = has_track_caller && !is_async && !has_impl_trait && helper_signature.mark.is_none();
    let function = FnContext {
        is_async,
        tracks_caller,
        can_fail,
        output: &output,
        errors: &errors,
        id,
        facts,
        afterwards,
    };
    let braces = generated_at(item.block.brace_token.span.join());
    let gives = Outcome::of(&written.output, can_fail, braces);
    let block = std::mem::replace(&mut *item.block, parse_quote!({}));
    let statements = nodes::statements(session, &function, tree, block);

    let mut sig = written.clone();
    let parameters = signature::parameters(&mut sig, item.attrs.iter().any(signature::may_be_a_macro));
    let lets = parameters.lets;
    let proven = match parameters.forwarded {
        Some(arguments) if tracks_caller => {
            in_track_caller_fn(plan, written, &output, &arguments, &statements, kind)
        }
        // The unreachable first `return` fixes the async block's type, so that the user's returns are coerced as in a
        // function.
        _ if is_async => quote_spanned! {braces=>
            async move { #lets if false { return self::__rt::unreached::<self::__rt::Proven<#output>>(); } #statements }
        },
        _ => quote_spanned!(braces=> self::__rt::once::<#output, _>(move || { #lets #statements })),
    };
    // Tell the runtime whenever the body is running, so that it knows which role makes a call or waits.
    let (body, role_number) = (local("__body"), number(role.index()));
    let proven = match (kind != FnKind::Helper, is_async) {
        (true, true) => {
            quote_spanned!(braces=> { let #body = #endpoint.async_body::<#role_number>(); #body.around(#proven) }.await)
        }
        (true, false) => {
            quote_spanned!(braces=> { let #body = #endpoint.blocking_body::<#role_number>().enter(); #proven })
        }
        (false, true) => quote_spanned!(braces=> #proven.await),
        (false, false) => proven,
    };
    let proven = if kind != FnKind::Helper { failure::reporting_error(&proven) } else { proven };
    let (start, outcome, value) = (local("endpoint"), local("__outcome"), local("__value"));
    // Only a plain `fn` can see its caller's line, at which a report cites the caller.
    let sees_caller = kind == FnKind::HandleMethod && could_wait && !is_async;
    let calling = sees_caller.then(|| quote!(self::__rt::calling();));
    let track_caller = (sees_caller && !has_track_caller).then(|| quote!(#[track_caller]));
    let (borrow, result) = (borrow(plan), quote_spanned!(braces=> ::core::result::Result));
    let contents = match kind {
        FnKind::Helper => {
            let returned = gives.result(&outcome);
            quote_spanned! {braces=>
                let #endpoint = #borrow;
                let #outcome = self::__rt::conclude(#proven);
                self::__rt::fail_on_error(&#outcome, self::__rt::probe(&#outcome).description(), #borrow);
                #returned
            }
        }
        FnKind::Body | FnKind::HandleMethod if is_untracked || kind == FnKind::HandleMethod => {
            let finish = if is_async { quote!(.await) } else { quote!(.wait()) };
            let error = failure::give_up(&quote!(#outcome), None, &errors);
            let (succeeded, failed) = (gives.value(&value), gives.error(&quote!(#outcome)));
            let refused = gives.refusal(&error);
            let unconfirmed = if can_fail { gives.error(&error) } else { succeeded.clone() };
            let taken = match sig.receiver().map(|receiver| receiver.self_token) {
                Some(own) => quote_spanned! {braces=>
                    match #own.handle.call(#could_wait) {
                        #result::Ok(#value) => #value,
                        #result::Err(#outcome) => #refused,
                    }
                },
                None if !matches!(plan.body_location, BodyLocation::Session) => {
                    quote!(self::__rt::StartOf::<#role_number>::endpoint(#start))
                }
                None => quote!(#start.endpoint),
            };
            let is_call = kind == FnKind::Body && could_wait && plan.system.size(role) == Some(Size::Open);
            let check_call = is_call.then(|| {
                quote_spanned! {braces=>
                    if let #result::Err(#outcome) = #holder.may_wait_here(self::__rt::RoleId(#role_number)) {
                        return #result::Err(#error);
                    }
                }
            });
            let hang_up = (kind == FnKind::HandleMethod).then(|| {
                quote_spanned! {braces=>
                    let ::core::option::Option::Some(mut #holder) = self::__rt::end_call(#holder) else {
                        return #succeeded;
                    };
                }
            });
            quote_spanned! {braces=>
                #calling
                let mut #holder = #taken;
                #check_call
                let #endpoint = &mut #holder;
                #endpoint.untrack();
                let #value = match self::__rt::conclude(#proven) {
                    #result::Ok(#value) => #value,
                    #result::Err(#outcome) => return #failed,
                };
                #hang_up
                match self::__rt::body_finish(&mut #holder) #finish {
                    #result::Ok(()) => #succeeded,
                    #result::Err(#outcome) => #unconfirmed,
                }
            }
        }
        FnKind::Body | FnKind::HandleMethod => quote_spanned! {braces=>
            let mut #holder = #start.endpoint;
            let #endpoint = &mut #holder;
            let #outcome = #proven;
            self::__rt::conclude(#outcome)
        },
    };
    // The new block gets the span of the user's braces, so that the function's extent in diagnostics does not change.
    let mut block = Group::new(Delimiter::Brace, contents);
    block.set_span(braces);
    let head = head(session, helper_signature, role, kind, &item, &mut sig);
    quote!(#track_caller #head #block)
}

fn borrow(plan: &Plan<'_>) -> TokenStream {
    let (holder, protocol) = (local("__holder"), plan.messages.protocol(&quote!(self)));
    quote!(::core::borrow::BorrowMut::<self::__rt::Endpoint<#protocol>>::borrow_mut(&mut #holder))
}

/// A helper's hidden parameter for the endpoint. Its pattern is in parentheses to hide it from attributes such as
/// `tracing::instrument`, which read every named parameter.
fn endpoint_parameter(
    plan: &Plan<'_>,
    endpoint_passing: EndpointPassing,
    mark: Option<&TokenStream>,
) -> syn::FnArg {
    let (holder, afterwards) = (local("__holder"), locals::afterwards());
    let protocol = plan.messages.protocol(&quote!(self));
    let ty = match endpoint_passing {
        EndpointPassing::Borrow => quote!(impl ::core::borrow::BorrowMut<self::__rt::Endpoint<#protocol>>),
        EndpointPassing::Loan => quote!(self::__rt::Loan<#protocol>),
    };
    parse_quote!(#[cfg(not(doc))] ((mut #holder, #afterwards, ..)): (#ty, self::__rt::Afterwards, #mark))
}

/// The attributes, visibility and signature of the generated function. This adds the endpoint parameter to `sig`.
fn head(
    session: &SessionContext<'_>,
    helper_signature: &HelperSignature,
    role: isosession_checker::Role,
    kind: FnKind,
    ItemFn { attrs, vis, sig: written, .. }: &ItemFn,
    sig: &mut Signature,
) -> TokenStream {
    let many =
        (written.inputs.len() >= MANY_PARAMETERS).then(|| quote!(#[allow(clippy::too_many_arguments)]));
    match kind {
        FnKind::Body => {}
        FnKind::HandleMethod => return quote!(#(#attrs)* #vis #sig),
        FnKind::Helper => {
            sig.inputs.push(endpoint_parameter(
                session.plan,
                helper_signature.endpoint_passing,
                helper_signature.mark.as_ref(),
            ));
            let hidden = helper_signature
                .alias
                .clone()
                .map(|alias| sig.ident = alias)
                .map(|()| quote!(#[doc(hidden)]));
            return quote!(#(#attrs)* #hidden #many #vis #sig);
        }
    }
    let span = generated_at(first_span(written));
    let (start, module, arguments) =
        (local("endpoint"), session.plan.role(role), session.plan.generics.arguments());
    let (module, keeps_visibility) = match &session.plan.body_location {
        BodyLocation::Session => (quote!(self::#module), false),
        BodyLocation::Module(path) => (path.clone(), false),
        BodyLocation::Function(path) => (path.clone(), true),
    };
    let pattern = if signature::any_mentions(attrs, "endpoint") { quote!(#start) } else { quote!((#start)) };
    sig.inputs.insert(0, parse_quote!(#pattern: #module::Start #arguments));
    let vis = match vis {
        Visibility::Inherited if !keeps_visibility => parse_quote_spanned!(span=> pub),
        _ => vis.clone(),
    };
    let docs = docs::body(session.plan, role, attrs);
    quote!(#(#attrs)* #docs #many #vis #sig)
}

/// Generates code that runs a body's or a helper's `code` in a nested `#[track_caller]` function. The closure that is
/// used otherwise would hide the caller's location from a panic.
fn in_track_caller_fn(
    plan: &Plan<'_>,
    mut sig: Signature,
    output: &Type,
    arguments: &TokenStream,
    code: &TokenStream,
    kind: FnKind,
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
        if kind == FnKind::Helper { quote!(#afterwards) } else { quote!(self::__rt::Afterwards::Continues) };
    (sig.ident, sig.output) = (name.clone(), parse_quote!(-> self::__rt::Proven<#output>));
    sig.inputs.push(endpoint_parameter(plan, EndpointPassing::Borrow, None));
    quote!({
        #[track_caller]
        #sig { let #endpoint = #borrow; #code }
        #name::<#(#generics),*>(#arguments (#endpoint, #afterwards))
    })
}
