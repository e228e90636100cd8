//! The session's one message enum, and the way into and out of it for each spelling of a payload.

use std::collections::BTreeMap;

use isosession_checker::Sort;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::spanned::Spanned;

use super::number;
use crate::payloads::Payloads;

pub struct Messages<'a> {
    payloads: &'a Payloads,
    /// The number of each class, which is its variant's and its tag.
    tags: BTreeMap<Sort, usize>,
}

impl<'a> Messages<'a> {
    pub fn new(payloads: &'a Payloads) -> Self {
        let classes = payloads.spellings().map(|(sort, _)| sort).filter(|&sort| payloads.class(sort) == sort);
        Self { payloads, tags: classes.zip(0..).collect() }
    }

    pub fn tag(&self, sort: Sort) -> usize {
        self.tags[&self.payloads.class(sort)]
    }

    fn variant(&self, sort: Sort) -> Ident {
        format_ident!("M{}", self.tag(sort))
    }

    fn each(&self, sort: Sort, prefix: &str) -> Vec<Ident> {
        let sort = self.payloads.resolve(sort);
        (0..self.payloads.get(sort).types.len())
            .map(|index| format_ident!("{prefix}{}x{index}", sort.index()))
            .collect()
    }

    /// Aliases of a payload's types. They are private, so rustdoc shows the types themselves.
    pub fn types(&self, sort: Sort) -> Vec<Ident> {
        self.each(sort, "__Payload")
    }

    /// Names for the values of a payload.
    pub fn values(&self, sort: Sort) -> Vec<Ident> {
        let name = |name: &str| Ident::new(name, Span::mixed_site());
        match self.payloads.get(sort).types.len() {
            1 => vec![name("payload")],
            count => (0..count).map(|index| name(&format!("payload{index}"))).collect(),
        }
    }

    /// Each of [`Self::values`], converted by `method` if the spelling is not that of its class.
    fn converted(&self, sort: Sort, home: &TokenStream, method: &str) -> Vec<TokenStream> {
        let (method, is_first) =
            (format_ident!("{method}"), self.payloads.resolve(sort) == self.payloads.class(sort));
        let convert =
            |(value, proof)| if is_first { quote!(#value) } else { quote!(#home::#proof.#method(#value)) };
        self.values(sort).into_iter().zip(self.each(sort, "__SAME")).map(convert).collect()
    }

    /// The message that holds [`Self::values`]. `home` is the path of the session's module.
    pub fn pack(&self, sort: Sort, home: &TokenStream) -> TokenStream {
        let (variant, values) = (self.variant(sort), self.converted(sort, home, "there"));
        quote!(#home::__Message::#variant(#(#values),*))
    }

    /// A pattern for the message, and the values that it then holds.
    pub fn unpack(&self, sort: Sort, home: &TokenStream) -> (TokenStream, Vec<TokenStream>) {
        let (variant, values) = (self.variant(sort), self.values(sort));
        (quote!(#home::__Message::#variant(#(#values),*)), self.converted(sort, home, "back"))
    }

    /// The entries of the runtime's table of labels. Of a class's spellings it shows the least, whatever their order.
    pub fn labels(&self) -> impl Iterator<Item = TokenStream> {
        let mut spellings: BTreeMap<Sort, String> = BTreeMap::new();
        for (sort, payload) in self.payloads.spellings() {
            let spelling = payload.spelling();
            let least = spellings.entry(self.payloads.class(sort)).or_insert_with(|| spelling.clone());
            *least = spelling.min(least.clone());
        }
        spellings.into_iter().map(|(class, payload)| {
            let name = &self.payloads.get(class).label;
            quote!(__rt::Label { name: #name, payload: #payload })
        })
    }

    /// The first spelling of each class, in the order of their tags.
    pub fn classes(&self) -> impl Iterator<Item = Sort> {
        self.tags.keys().copied()
    }

    /// The arms of a `match` from each message to its tag.
    pub fn tag_arms(&self) -> impl Iterator<Item = TokenStream> {
        self.tags.iter().map(|(&class, &tag)| {
            let (variant, tag) = (self.variant(class), number(tag));
            quote!(Self::#variant(..) => #tag,)
        })
    }

    pub fn items(&self) -> TokenStream {
        let mut items = TokenStream::new();
        for (sort, payload) in self.payloads.spellings() {
            let class = self.payloads.class(sort);
            let aliases = self.types(sort).into_iter().zip(self.types(class)).zip(self.each(sort, "__SAME"));
            for (ty, ((alias, first), proof)) in payload.types.iter().zip(aliases) {
                let meant = if crate::parse::is_refused(ty) { quote!(__Broken) } else { quote!(#ty) };
                items.extend(quote!(#[allow(dead_code)] type #alias = #meant;));
                // These have the user's spans, so that rustc blames the payload or its label.
                items.extend(if sort == class {
                    let alias = Ident::new(&alias.to_string(), ty.span());
                    quote!(const _: () = __rt::sendable::<#alias>();)
                } else {
                    let same = quote_spanned!(payload.span=> __rt::same());
                    quote!(#[allow(dead_code, non_upper_case_globals)] const #proof: __rt::Same<#alias, #first> = #same;)
                });
            }
        }
        let variants = self.tags.keys().map(|&class| {
            let (variant, types) = (self.variant(class), self.types(class));
            quote!(#variant(#(#types),*))
        });
        quote! {
            #items
            #[doc(hidden)]
            #[allow(dead_code, private_interfaces)]
            pub enum __Message { #(#variants),* }
        }
    }
}
