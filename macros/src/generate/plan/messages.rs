//! The session's one message enum, and the code that puts each payload into it and takes it out again.

use isosession_checker::Sort;
use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::Type;
use syn::spanned::Spanned;

use super::generics::Generics;
use crate::generate::tokens::number;
use crate::parse::{Payloads, is_refused};
use crate::source_map::generated_at;

pub struct Messages<'a> {
    payloads: &'a Payloads,
    generics: Generics,
    /// One payload id for each variant of the message enum, sorted. Payloads that are the same Rust type share a
    /// variant. The position of each id is the number of its variant, which the runtime calls its tag.
    classes: Vec<Sort>,
}

impl<'a> Messages<'a> {
    pub fn new(payloads: &'a Payloads, generics: Generics) -> Self {
        let classes = payloads.spellings().map(|(sort, _)| sort).filter(|&sort| payloads.class(sort) == sort);
        Self { payloads, generics, classes: classes.collect() }
    }

    pub fn tag(&self, sort: Sort) -> usize {
        let class = self.payloads.class(sort);
        self.classes.binary_search(&class).expect("every class has a spelling once the check is over")
    }

    pub fn variant(&self, sort: Sort) -> Ident {
        format_ident!("M{}", self.tag(sort))
    }

    fn each(&self, sort: Sort, prefix: &str) -> Vec<Ident> {
        let sort = self.payloads.resolve(sort);
        let name = |(index, ty): (usize, &Type)| {
            format_ident!("{prefix}{}x{index}", sort.index(), span = generated_at(ty.span()))
        };
        self.payloads.get(sort).types.iter().enumerate().map(name).collect()
    }

    /// For each value of the payload `sort`: the name of a generated alias for its type, and the type parameters which
    /// that alias takes.
    pub fn aliases(&self, sort: Sort) -> impl Iterator<Item = (Ident, Generics)> {
        let generics = self.payloads.get(sort).types.iter().map(|ty| self.generics.within(ty));
        self.each(sort, "__Payload").into_iter().zip(generics)
    }

    /// The type of each value of the payload `sort`, written as its generated alias. The aliases are private, so
    /// rustdoc shows the types behind them.
    pub fn types(&self, sort: Sort) -> Vec<TokenStream> {
        let ty = |(alias, generics): (Ident, Generics)| {
            let arguments = generics.arguments();
            quote!(#alias #arguments)
        };
        self.aliases(sort).map(ty).collect()
    }

    /// The type of each value of the payload `sort`, as its generated alias with the span of the user's type, so that
    /// rustc's errors point at the payload.
    pub fn types_with_user_spans(&self, sort: Sort) -> impl Iterator<Item = (TokenStream, Generics)> {
        self.aliases(sort).zip(&self.payloads.get(sort).types).map(|((mut alias, generics), ty)| {
            alias.set_span(ty.span());
            let names: Vec<_> = generics.names().collect();
            let arguments = (!names.is_empty()).then(|| quote_spanned!(ty.span()=> <#(#names),*>));
            (quote!(#alias #arguments), generics)
        })
    }

    /// For each value of the payload `sort`: a generated constant that converts between the value's type as written
    /// here and its type in the message enum. The constant compiles only if the two are the same type.
    fn proofs(&self, sort: Sort) -> impl Iterator<Item = TokenStream> {
        let call = self.generics.arguments().map(|arguments| quote!(#arguments ()));
        self.each(sort, "__SAME").into_iter().map(move |proof| quote!(#proof #call))
    }

    /// The path of the message enum, given the path of the session's module.
    pub fn protocol(&self, module_path: &TokenStream) -> TokenStream {
        let arguments = self.generics.arguments();
        quote!(#module_path::__Message #arguments)
    }

    /// Hygienic variable names for the values of a payload.
    pub fn values(&self, sort: Sort) -> Vec<Ident> {
        let name = |name: &str| Ident::new(name, Span::mixed_site().located_at(self.payloads.get(sort).span));
        match self.payloads.get(sort).types.len() {
            1 => vec![name("payload")],
            count => (0..count).map(|index| name(&format!("payload{index}"))).collect(),
        }
    }

    /// An expression for each value of the payload `sort`, from the variables of [`Self::values`]. If the message enum
    /// spells the value's type differently, the expression converts to or from that type with `method`.
    fn converted(&self, sort: Sort, module_path: &TokenStream, method: &str) -> Vec<TokenStream> {
        let (method, is_first) =
            (format_ident!("{method}"), self.payloads.resolve(sort) == self.payloads.class(sort));
        let convert = |(value, proof)| {
            if is_first { quote!(#value) } else { quote!(#module_path::#proof.#method(#value)) }
        };
        self.values(sort).into_iter().zip(self.proofs(sort)).map(convert).collect()
    }

    /// An expression for the variant of the message enum that holds the payload `sort`, built from the variables of
    /// [`Self::values`]. `module_path` is the path of the session's module.
    pub fn pack(&self, sort: Sort, module_path: &TokenStream) -> TokenStream {
        let (variant, values) = (self.variant(sort), self.converted(sort, module_path, "convert"));
        quote!(#module_path::__Message::#variant(#(#values),*))
    }

    /// An expression for the variant of the message enum that holds the user's `values`. It uses struct syntax, so that
    /// a type error does not mention the generated constructor.
    pub fn build(&self, sort: Sort, values: &[syn::Expr], span: Span) -> TokenStream {
        let is_first = self.payloads.resolve(sort) == self.payloads.class(sort);
        let fields = values.iter().zip(self.proofs(sort)).zip(self.types(sort)).enumerate();
        let fields = fields.map(|(index, ((value, proof), ty))| {
            let index = syn::Index { index: index as u32, span };
            match is_first {
                true => quote_spanned!(span=> #index: #value),
                false => quote_spanned!(span=> #index: self::#proof.convert(self::__rt::Is::<self::#ty> { value: #value }.value)),
            }
        });
        let mut variant = self.variant(sort);
        variant.set_span(span);
        let arguments = self.generics.arguments();
        quote_spanned!(span=> self::__Message #arguments::#variant { #(#fields),* })
    }

    /// A closure that makes the message from the payload `sort` as a `Reply` takes it: the one value, or else a tuple.
    pub fn constructor(&self, sort: Sort) -> TokenStream {
        let (values, types, message) = (self.values(sort), self.types(sort), self.pack(sort, &quote!(self)));
        match values.len() {
            1 => quote!(|#(#values)*: #(self::#types)*| #message),
            _ => quote!(|(#(#values),*): (#(self::#types),*)| #message),
        }
    }

    /// A pattern that matches the message enum's variant for the payload `sort`, and an expression for each value that
    /// the pattern binds.
    pub fn unpack(&self, sort: Sort, module_path: &TokenStream) -> (TokenStream, Vec<TokenStream>) {
        let (variant, values) = (self.variant(sort), self.values(sort));
        (
            quote!(#module_path::__Message::#variant(#(#values),*)),
            self.converted(sort, module_path, "convert_back"),
        )
    }

    /// The entries of the runtime's table of labels. If a payload's type is written in several ways, its entry shows
    /// the alphabetically first, so that the order of the user's declarations does not matter.
    pub fn labels(&self) -> impl Iterator<Item = TokenStream> {
        let mut spellings: Vec<String> =
            self.classes().map(|class| self.payloads.get(class).spelling()).collect();
        for (sort, payload) in self.payloads.spellings() {
            let least = &mut spellings[self.tag(sort)];
            *least = payload.spelling().min(std::mem::take(least));
        }
        self.classes().zip(spellings).map(|(class, payload)| {
            let (name, types) = (&self.payloads.get(class).label, self.types(class));
            quote!(__rt::Label::new::<(#(#types,)*)>(#name, #payload))
        })
    }

    /// The id of the payload that each variant of the message enum holds, in the order of the variants.
    pub fn classes(&self) -> impl Iterator<Item = Sort> {
        self.classes.iter().copied()
    }

    /// The methods of the message enum's impl of the runtime's `Protocol` trait.
    pub fn methods(&self) -> TokenStream {
        let slot = Ident::new("__slot", Span::mixed_site());
        let (mut tags, mut stores, mut loads) = (TokenStream::new(), TokenStream::new(), TokenStream::new());
        for (tag, class) in self.classes().enumerate() {
            let (variant, values, tag) = (self.variant(class), self.values(class), number(tag));
            let (message, tuple) = (quote!(Self::#variant(#(#values),*)), quote!((#(#values,)*)));
            tags.extend(quote!(Self::#variant(..) => __rt::Tag(#tag),));
            stores.extend(quote!(#message => #slot.put(__rt::Tag(#tag), #tuple),));
            loads.extend(quote!(#tag => #slot.take(__rt::Tag(#tag), |#tuple| #message),));
        }
        tags.extend(self.generics.never().map(|_| quote!(Self::__Never(never, _) => match never {},)));
        // Only after inlining can the optimiser drop the code for the labels that a call site does not use.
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

    /// Re-exports of the generated aliases and conversion constants for the payload types, for the hidden child module
    /// that external bodies import.
    pub fn reexports(&self) -> TokenStream {
        let mut items = TokenStream::new();
        for (sort, _) in self.payloads.spellings() {
            for (alias, generics) in self.aliases(sort) {
                let names = generics.unbounded();
                items.extend(quote!(pub type #alias #names = super::#alias #names;));
            }
            if sort != self.payloads.class(sort) {
                let proofs = self.each(sort, "__SAME");
                items.extend(quote!(pub use super::{#(#proofs),*};));
            }
        }
        items
    }

    pub fn items(&self) -> TokenStream {
        let (mut items, declared) = (TokenStream::new(), self.generics.declared());
        for (sort, payload) in self.payloads.spellings() {
            for (ty, (alias, generics)) in payload.types.iter().zip(self.aliases(sort)) {
                let (names, meant) = match is_refused(ty) {
                    true => (generics.unbounded(), generics.marker().unwrap_or_else(|| quote!(__Broken))),
                    false => (generics.of_alias(ty), quote!(#ty)),
                };
                items.extend(quote!(#[doc(hidden)] type #alias #names = #meant;));
            }
            let class = self.payloads.class(sort);
            if sort == class {
                let check = |(ty, _)| self.generics.check(&quote!(__rt::sendable::<#ty>()));
                items.extend(self.types_with_user_spans(sort).map(check));
                continue;
            }
            for ((own, first), proof) in
                self.types(sort).iter().zip(self.types(class)).zip(self.each(sort, "__SAME"))
            {
                // The call that requires the two payload types to be equal has the span of the user's label, so that
                // rustc reports a difference there.
                let (same, ty) =
                    (quote_spanned!(payload.span=> __rt::same()), quote!(__rt::Same<#own, #first>));
                items.extend(match &declared {
                    Some(declared) => {
                        quote!(#[doc(hidden)] #[must_use] pub const fn #proof #declared () -> #ty { #same })
                    }
                    None => quote!(#[doc(hidden)] pub const #proof: #ty = #same;),
                });
            }
        }
        let variants = self.classes().map(|class| {
            let (variant, types) = (self.variant(class), self.types(class));
            quote!(#variant(#(#types),*))
        });
        let never = self.generics.never();
        quote! {
            #items
            #[doc(hidden)]
            pub enum __Message #declared { #(#variants,)* #never }
        }
    }
}
