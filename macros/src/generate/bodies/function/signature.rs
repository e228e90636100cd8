//! Adapts a function's parameters and return type to its block running inside a generated closure or `async` block.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::visit_mut::{self, VisitMut};
use syn::{
    Attribute, FnArg, GenericArgument, Pat, PatIdent, PatType, PathArguments, ReturnType, Signature, Type,
    parse_quote,
};

use super::type_parameters;
use crate::generate::bodies::writer::{EndpointPassing, HelperSignature};
use crate::generate::plan::generics::Generics;
use crate::generate::tokens::number;
use crate::resolve::RoleFn;
use crate::source_map::generated_at;
use crate::syntax::{CollectVariables, first_span, is_variable, unraw};

/// The attributes that are built into rustc. Unlike an attribute macro, they cannot refer to a function's parameters.
const BUILT_IN_ATTRIBUTES: &str =
    "allow cfg cold deny deprecated doc expect forbid inline must_use rustfmt track_caller warn";

impl HelperSignature {
    pub fn of(index: usize, role_fn: &RoleFn, generics: &Generics) -> Self {
        let (sig, number) = (&role_fn.item.sig, number(index));
        Self {
            implied: type_parameters::undeclared(generics, &sig.generics, role_fn.parent_impl.as_ref()),
            declared: sig.generics.params.len() - sig.generics.lifetimes().count(),
            endpoint_passing: if nameable(&sig.output).1 {
                EndpointPassing::Loan
            } else {
                EndpointPassing::Borrow
            },
            mark: role_fn.parent_impl.as_ref().map(|_| quote!(self::__rt::MethodThatTalks::<#number>)),
            alias: role_fn
                .is_hidden
                .then(|| quote::format_ident!("__{}", sig.ident, span = generated_at(sig.ident.span()))),
        }
    }
}

/// A return type with the runtime's `Result` around it.
pub fn in_result(output: &ReturnType) -> ReturnType {
    let value = if let ReturnType::Type(_, value) = output { quote!(#value) } else { quote!(()) };
    parse_quote!(-> self::__rt::Result<#value>)
}

/// The return type with `_` for each `impl Trait`, so that it can be written inside the function, and whether it had
/// any.
pub fn nameable(output: &ReturnType) -> (Type, bool) {
    struct Unnamed(bool);

    impl VisitMut for Unnamed {
        fn visit_type_mut(&mut self, ty: &mut Type) {
            match ty {
                Type::ImplTrait(_) => (*ty, self.0) = (Type::Verbatim(quote!(_)), true),
                _ => visit_mut::visit_type_mut(self, ty),
            }
        }

        fn visit_expr_mut(&mut self, _: &mut syn::Expr) {}
    }

    let mut ty = match output {
        ReturnType::Type(_, ty) => (**ty).clone(),
        ReturnType::Default => Type::Verbatim(quote!(())),
    };
    let mut unnamed = Unnamed(false);
    unnamed.visit_type_mut(&mut ty);
    (ty, unnamed.0)
}

/// The function's return type, for generated code that needs only the error type in it. An `Ok` type that contains
/// `impl Trait` is replaced by `()`, so that rustc has nothing to infer.
pub fn with_the_same_error(output: &ReturnType) -> Type {
    let mut output = output.clone();
    if let ReturnType::Type(_, ty) = &mut output
        && let Type::Path(path) = &mut **ty
        && let Some(PathArguments::AngleBracketed(list)) =
            path.path.segments.last_mut().map(|last| &mut last.arguments)
        && let Some(GenericArgument::Type(value)) =
            list.args.iter_mut().find(|it| matches!(it, GenericArgument::Type(_)))
        && nameable(&parse_quote!(-> #value)).1
    {
        *value = parse_quote!(());
    }
    nameable(&output).0
}

pub fn may_be_a_macro(attr: &Attribute) -> bool {
    let name = attr.path().segments.first().map(|first| unraw(&first.ident)).unwrap_or_default();
    !BUILT_IN_ATTRIBUTES.split(' ').any(|inert| inert == name)
}

/// The statements that move a function's parameters into the closure that runs its block, whole and in order, so that
/// they are dropped as the function would drop them. By itself, a closure captures only the fields that it uses, in the
/// order of use.
pub struct Parameters {
    pub lets: TokenStream,
    /// The arguments with which to call a function that has the original parameters. `None` if some parameter was
    /// destructured in the signature.
    pub forwarded: Option<TokenStream>,
}

/// Rewrites the parameters in `sig` as plain names, and returns the statements that bind the user's patterns inside the
/// generated closure. `is_read` says that an attribute macro may refer to the parameters by name.
pub fn parameters(sig: &mut Signature, is_read: bool) -> Parameters {
    let mut all = Parameters { lets: TokenStream::new(), forwarded: Some(TokenStream::new()) };
    for (index, input) in std::mem::take(&mut sig.inputs).into_iter().enumerate() {
        let mut input = match input {
            FnArg::Typed(input) => input,
            FnArg::Receiver(receiver) => {
                // `self` cannot be bound again, but borrowing it makes the closure capture all of it.
                let own = receiver.self_token;
                all.lets.extend(quote!(let _ = &#own;));
                sig.inputs.push(FnArg::Receiver(receiver));
                continue;
            }
        };
        let (attrs, cfgs) = (input.attrs.clone(), keep_only_cfgs(&mut input));
        let mut bound = CollectVariables::default();
        if is_read {
            bound.visit_pat_mut(&mut input.pat);
        }
        for PatIdent { mutability, ident, .. } in &bound.0 {
            let span = generated_at(ident.span());
            all.lets.extend(
                quote_spanned!(span=> #(#attrs)* let #mutability #ident = self::__rt::unchanged(#ident);),
            );
            // The attribute macro may be the variable's only user, so avoid a warning that it is unused.
            all.lets.extend(quote_spanned!(span=> #(#cfgs)* let _ = &#ident;));
            all.forwarded = None;
        }
        if !bound.0.is_empty() {
            sig.inputs.push(FnArg::Typed(input));
            continue;
        }
        let (pattern, span) = (&input.pat, generated_at(first_span(&input.pat)));
        let (name, is_own) = whole_name(pattern, index);
        // For a destructured parameter, rustdoc is shown the user's pattern and rustc a plain name. The statements that
        // use that name are left out for rustdoc.
        let real = (!is_own).then(|| quote!(#[cfg(not(doc))]));
        // Move the whole value in first, so that the parts which the pattern does not bind are dropped right after
        // those that it does.
        all.lets.extend((!is_own).then(|| quote_spanned!(span=> #(#cfgs)* #real let mut #name = #name;)));
        let value = if is_own { quote_spanned!(span=> self::__rt::unchanged(#name)) } else { quote!(#name) };
        all.lets.extend(quote_spanned!(span=> #(#attrs)* #real let #pattern = #value;));
        all.forwarded.iter_mut().for_each(|list| list.extend(quote!(#(#cfgs)* #name,)));
        let ty = &input.ty;
        if is_own {
            sig.inputs.push(parse_quote!(#(#cfgs)* #name: #ty));
        } else {
            sig.inputs.push(parse_quote!(#(#cfgs)* #[cfg(doc)] #pattern: #ty));
            sig.inputs.push(parse_quote!(#(#cfgs)* #real (#name): #ty));
        }
    }
    all
}

/// Removes all of a parameter's attributes but its `#[cfg]`s, and returns those.
fn keep_only_cfgs(input: &mut PatType) -> Vec<Attribute> {
    input.attrs.retain(|attr| attr.path().is_ident("cfg"));
    input.attrs.clone()
}

/// A hygienic name for a parameter's whole value, and whether it has the same text as the user's name for it. `x: T`
/// gives `x`, and a pattern such as `(a, b): T` gives a name such as `__argument0`.
fn whole_name(pattern: &Pat, index: usize) -> (Ident, bool) {
    let span = Span::mixed_site().located_at(first_span(pattern));
    match pattern {
        // `endpoint` is excluded, because a body's generated first parameter has that name with the same hygiene.
        Pat::Ident(PatIdent { by_ref: None, subpat: None, ident, .. })
            if is_variable(ident) && unraw(ident) != "endpoint" =>
        {
            let mut name = ident.clone();
            name.set_span(span);
            (name, true)
        }
        _ => (Ident::new(&format!("__argument{index}"), span), false),
    }
}

/// Whether any attribute that may be a macro contains `word`, even inside a string.
pub fn any_mentions(attrs: &[Attribute], word: &str) -> bool {
    let is_separator = |c: char| !c.is_alphanumeric() && c != '_';
    let mut macros = attrs.iter().filter(|attr| may_be_a_macro(attr));
    macros.any(|attr| attr.to_token_stream().to_string().split(is_separator).any(|own| own == word))
}
