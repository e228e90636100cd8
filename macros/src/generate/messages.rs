//! The session's one message enum, and the way into and out of it for each spelling of a payload.

use std::collections::BTreeMap;

use isosession_checker::Sort;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::Type;
use syn::spanned::Spanned;

use super::number;
use crate::payloads::Payloads;
use crate::places::near;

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
        let name = |(index, ty): (usize, &Type)| {
            format_ident!("{prefix}{}x{index}", sort.index(), span = near(ty.span()))
        };
        self.payloads.get(sort).types.iter().enumerate().map(name).collect()
    }

    /// Aliases of a payload's types. They are private, so rustdoc shows the types themselves.
    pub fn types(&self, sort: Sort) -> Vec<Ident> {
        self.each(sort, "__Payload")
    }

    /// Names for the values of a payload.
    pub fn values(&self, sort: Sort) -> Vec<Ident> {
        let name = |name: &str| Ident::new(name, Span::mixed_site().located_at(self.payloads.get(sort).span));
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

    /// The message that holds a body's own expressions. As fields, they draw no error that names our constructor.
    pub fn build(&self, sort: Sort, values: &[syn::Expr], span: Span) -> TokenStream {
        let is_first = self.payloads.resolve(sort) == self.payloads.class(sort);
        let fields = values.iter().zip(self.each(sort, "__SAME")).zip(self.types(sort)).enumerate();
        let fields = fields.map(|(index, ((value, proof), ty))| {
            let index = syn::Index { index: index as u32, span };
            match is_first {
                true => quote_spanned!(span=> #index: #value),
                false => quote_spanned!(span=> #index: self::#proof.there(self::__rt::Is::<self::#ty> { value: #value }.value)),
            }
        });
        let mut variant = self.variant(sort);
        variant.set_span(span);
        quote_spanned!(span=> self::__Message::#variant { #(#fields),* })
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
            let (name, types) = (&self.payloads.get(class).label, self.types(class));
            quote!(__rt::Label::new::<(#(#types,)*)>(#name, #payload))
        })
    }

    /// The first spelling of each class, in the order of their tags.
    pub fn classes(&self) -> impl Iterator<Item = Sort> {
        self.tags.keys().copied()
    }

    /// The methods of the runtime's `Protocol`.
    pub fn methods(&self) -> TokenStream {
        let slot = Ident::new("__slot", Span::mixed_site());
        let (mut tags, mut stores, mut loads) = (TokenStream::new(), TokenStream::new(), TokenStream::new());
        for (&class, &tag) in &self.tags {
            let (variant, values, tag) = (self.variant(class), self.values(class), number(tag));
            let (message, tuple) = (quote!(Self::#variant(#(#values),*)), quote!((#(#values,)*)));
            tags.extend(quote!(Self::#variant(..) => __rt::Tag(#tag),));
            stores.extend(quote!(#message => #slot.put(__rt::Tag(#tag), #tuple),));
            loads.extend(quote!(#tag => #slot.take(__rt::Tag(#tag), |#tuple| #message),));
        }
        // Only what is inlined loses the labels that a site does not use.
        let inline = quote!(#[cfg_attr(not(debug_assertions), inline(always))]);
        quote! {
            #[inline]
            fn tag(&self) -> __rt::Tag {
                match *self { #tags }
            }

            #inline
            fn store(self, #slot: __rt::Vacant<'_, Self>) -> __rt::Stored<'_> {
                match self { #stores }
            }

            #inline
            fn load(#slot: __rt::Full<'_, Self>) -> Self {
                match #slot.tag().0 { #loads _ => #slot.unknown() }
            }
        }
    }

    pub fn items(&self) -> TokenStream {
        let mut items = TokenStream::new();
        for (sort, payload) in self.payloads.spellings() {
            let class = self.payloads.class(sort);
            let aliases = self.types(sort).into_iter().zip(self.types(class)).zip(self.each(sort, "__SAME"));
            for (ty, ((alias, first), proof)) in payload.types.iter().zip(aliases) {
                let meant = if crate::parse::is_refused(ty) { quote!(__Broken) } else { quote!(#ty) };
                items.extend(quote!(#[doc(hidden)] type #alias = #meant;));
                // These have the user's spans, so that rustc blames the payload or its label.
                items.extend(if sort == class {
                    let alias = Ident::new(&alias.to_string(), ty.span());
                    quote!(const _: () = __rt::sendable::<#alias>();)
                } else {
                    let same = quote_spanned!(payload.span=> __rt::same());
                    quote!(#[doc(hidden)] const #proof: __rt::Same<#alias, #first> = #same;)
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
            pub enum __Message { #(#variants),* }
        }
    }
}
