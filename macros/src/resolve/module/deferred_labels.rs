//! Finds the labels that a session defers. That is needed before any body is read, so it goes by the tokens alone.

use std::collections::HashSet;

use proc_macro2::{Ident, TokenTree};
use quote::quote;

use super::imports::Imports;
use crate::parse::Session;
use crate::syntax::{Word, as_ident, as_punct, each_word, is_variable, unraw};

/// The labels in each `w.defer(Label)` of the session's code, and in each `defer w!Label` of its written types.
pub fn deferred_labels(session: &Session, imports: &Imports) -> HashSet<String> {
    let (lines, items, functions) =
        (&session.lines, &session.items, session.functions.iter().map(|it| &it.item));
    let mut labels = HashSet::new();
    each_word(quote!(#(#lines)* #(#items)* #(#functions)*), &mut |word| {
        if word.ident == "defer" {
            // The argument of the user's own `defer` is a variable or an item.
            let called =
                called_with(&word).filter(|label| !is_variable(label) && !imports.has_value(&unraw(label)));
            labels.extend(called.as_ref().or_else(|| written_before(&word)).map(unraw));
        }
    });
    labels
}

/// The `Label` of `.word(Label)`.
fn called_with(word: &Word<'_>) -> Option<Ident> {
    let (Some('.'), [TokenTree::Group(arguments), ..]) = (as_punct(word.before.last()), word.after) else {
        return None;
    };
    syn::parse2(arguments.stream()).ok()
}

/// The `Label` of `word w!Label` or `word w:client!Label`.
fn written_before<'a>(word: &Word<'a>) -> Option<&'a Ident> {
    as_ident(word.after.first())?;
    let bang = if as_punct(word.after.get(1)) == Some(':') { 3 } else { 1 };
    as_ident(word.after.get(bang + 1)).filter(|_| as_punct(word.after.get(bang)) == Some('!'))
}
