//! Gives a token to a handle's method that only reads it.
//!
//! Such a method stays ordinary Rust, and does not join the family. A member that took no step would still change the
//! family's type, and could not join after `close()`.

use std::collections::BTreeMap;

use syn::{ImplItemFn, parse_quote_spanned};

use crate::resolve::body::Resolution;
use crate::resolve::calls::mentions;
use crate::resolve::mention::Mention;
use crate::resolve::module::ModuleScope;
use crate::source_map::generated_at;
use crate::syntax::unraw;

/// Begins `method` with a variable for each token that it reads, under the token's own name.
pub fn declare_tokens(method: &mut ImplItemFn, resolution: &Resolution, module: &ModuleScope) {
    let Some(own) = method.sig.receiver().map(|receiver| receiver.self_token) else { return };
    let reads = mentions(module, resolution).filter(Mention::only_reads);
    let names: BTreeMap<_, _> =
        reads.filter_map(|read| Some((module.token(&unraw(&read.name))?, read.name))).collect();
    let declarations = names.into_iter().map(|(token, name)| {
        let number = syn::Index::from(token.index());
        parse_quote_spanned!(generated_at(name.span())=> let #name = #own.handle.token(self::__rt::TokenId(#number));)
    });
    method.block.stmts.splice(..0, declarations);
}
