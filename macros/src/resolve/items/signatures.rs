//! Questions about the heads of functions and of `impl` blocks, and stubs for functions that are refused.

use quote::ToTokens;
use syn::{Block, ItemFn, ItemImpl, ReturnType, Type};

use crate::syntax::{has_word, unraw};

/// Replaces a refused function's block, so that the function's callers still compile.
pub fn stub(block: &mut Block) {
    *block = syn::parse_quote!({ ::core::unreachable!() });
}

/// Whether a return type is certainly no `Result`. An unknown capitalised name may be an alias of one, so it is left
/// for rustc to judge.
pub fn is_plainly_not_a_result(output: &ReturnType) -> bool {
    let ReturnType::Type(_, ty) = output else { return true };
    match &**ty {
        syn::Type::Path(path) => path.path.segments.last().is_some_and(|last| {
            let name = unraw(&last.ident);
            name.starts_with(char::is_lowercase) || matches!(&*name, "Option" | "String" | "Vec")
        }),
        other => matches!(
            other,
            syn::Type::Array(_) | syn::Type::Never(_) | syn::Type::Reference(_) | syn::Type::Tuple(_)
        ),
    }
}

/// Whether a function seems to return something other than a `Result`. An unknown name counts as an alias of one only
/// if the function's code has a way to make a `Result`.
pub fn shows_no_result(ItemFn { sig, block, .. }: &ItemFn) -> bool {
    let makes_one = || {
        ["Ok", "Err", "cancelled"].iter().any(|word| has_word(block, word))
            || block.to_token_stream().to_string().contains('?')
    };
    let ReturnType::Type(_, ty) = &sig.output else { return true };
    match &**ty {
        Type::ImplTrait(_) => true,
        _ if is_plainly_not_a_result(&sig.output) => true,
        Type::Path(path)
            if path.path.segments.last().is_some_and(|last| unraw(&last.ident).contains("Result")) =>
        {
            false
        }
        _ => !makes_one(),
    }
}

/// The name of the type that an `impl` is for: the last segment of its path or, for a family's handle, the last two, as
/// in `client::Handle`.
pub fn impl_type_name(parent_impl: &ItemImpl) -> Option<String> {
    let Type::Path(path) = &*parent_impl.self_ty else { return None };
    let mut names = path.path.segments.iter().rev().map(|segment| unraw(&segment.ident));
    Some(match (names.next()?, names.next()) {
        (name, Some(family)) if name == "Handle" => format!("{family}::Handle"),
        (name, _) => name,
    })
}
