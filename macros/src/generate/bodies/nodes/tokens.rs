//! Generates the code for the methods of a token.

use isosession_checker::Token;
use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};

use crate::generate::bodies::locals;
use crate::generate::bodies::writer::Writer;
use crate::generate::tokens::{call_at, number};
use crate::lower::tree::{TokenCall, TokenUse};
use crate::source_map::generated_at;
use crate::syntax::extent;

pub fn token_id(token: Token) -> TokenStream {
    let number = number(token.index());
    quote!(self::__rt::TokenId(#number))
}

impl Writer<'_> {
    pub fn token_call(&mut self, TokenCall { fragment, token, usage, origin }: TokenCall) {
        let line = self.session.plan.session.source_map.start(origin);
        let (start, end) = (generated_at(line), generated_at(extent(&fragment.syntax).1));
        let (endpoint, token) = (locals::endpoint(), token_id(token));
        // The call spans the user's, so that rustc's errors about its value point at that.
        let call = |function: TokenStream, argument| quote_spanned!(end=> #function(#endpoint, #argument));
        let method = |name| {
            let name = Ident::new(name, start);
            call(quote_spanned!(start=> self::__rt::Endpoint::#name), token.clone())
        };
        let wait = |name| {
            let site = call_at(
                line,
                &quote!(self::__rt::TokenSite::here),
                &quote!(self::__rt::TokenSite::new(#token)),
            );
            let name = Ident::new(name, start);
            call(quote_spanned!(start=> self::__rt::#name), quote!(const { #site }))
        };
        let (code, limit) = match usage {
            TokenUse::Cancel => (method("cancel"), None),
            TokenUse::Test => (method("is_cancelled"), None),
            TokenUse::Read => (method("reads_cancelled"), None),
            TokenUse::Watch => (method("watch"), None),
            TokenUse::Wait(None) => {
                let (wait, block) = (
                    wait("body_cancelled"),
                    (!self.function.is_async).then(|| quote_spanned!(end=> .wait())),
                );
                (quote!(#wait #block), None)
            }
            TokenUse::Wait(limit) => (wait("body_cancelled_ready"), limit),
        };
        self.rewrite(fragment, |_, _| code);
        if let Some(limit) = limit {
            let wait = wait("body_cancelled");
            self.under_timeout(limit.call, &TokenStream::new(), &quote_spanned!(end=> #wait.await), end);
        }
    }
}
