//! The type parameters from a session's `generic` lines, in each form that generated items need. For a session without
//! any, every form is empty.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};

use crate::parse::Generic;
use crate::source_map::{generated_at, with_contents};
use crate::syntax::unraw;

#[derive(Clone, Default)]
pub struct Generics {
    list: Vec<Generic>,
}

impl Generics {
    pub fn new(list: &[Generic]) -> Self {
        Self { list: list.to_vec() }
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub fn names(&self) -> impl Iterator<Item = &Ident> {
        self.list.iter().map(|generic| &generic.name)
    }

    /// Each of the session's type parameters with all of its bounds, which always include `Send` and `'static`.
    pub fn bounds(&self) -> impl Iterator<Item = (&Ident, TokenStream)> {
        self.list.iter().map(|Generic { name, bounds }| {
            let implied = [("Send", quote!(::core::marker::Send)), ("static", quote!('static))];
            let is_written =
                |word: &str| bounds.iter().any(|bound| last_word(bound).is_some_and(|it| it == word));
            let implied = implied.into_iter().filter(|(word, _)| !is_written(word)).map(|(_, bound)| bound);
            let all = bounds.iter().cloned().chain(implied);
            (name, quote!(#(#all)+*))
        })
    }

    /// The session's type parameters as `T: Bounds,`, to begin a longer list with.
    pub fn parameters(&self) -> TokenStream {
        self.bounds().map(|(name, bounds)| quote!(#name: #bounds,)).collect()
    }

    /// The session's type parameters as `<T: Bounds>`, to declare them on an item.
    pub fn declared(&self) -> Option<TokenStream> {
        let parameters = self.parameters();
        (!self.is_empty()).then(|| quote!(<#parameters>))
    }

    /// The session's type parameters as `<T>`, to declare them on a type alias, where rustc would not enforce bounds.
    pub fn unbounded(&self) -> Option<TokenStream> {
        let names = self.names().map(with_macro_span);
        (!self.is_empty()).then(|| quote!(<#(#names),*>))
    }

    /// The type parameters to declare on an alias of `ty`. They have bounds only if `ty` needs them, as `T::Item` does.
    /// The bounds get the macro's spans, so that rustc does not warn about bounds on an alias.
    pub fn of_alias(&self, ty: &syn::Type) -> Option<TokenStream> {
        let text = ty.to_token_stream().to_string();
        match self.names().any(|name| text.contains(&format!("{name} ::"))) {
            true => self.declared().map(with_macro_spans),
            false => self.unbounded(),
        }
    }

    /// The session's type parameters as the arguments `::<T>`, which may follow a name in a type, an expression or a
    /// pattern.
    pub fn arguments(&self) -> Option<TokenStream> {
        self.unbounded().map(|names| quote!(::#names))
    }

    /// A `PhantomData` that uses all of the session's type parameters, for a struct that otherwise might not.
    pub fn marker(&self) -> Option<TokenStream> {
        let names = self.names();
        (!self.is_empty()).then(|| quote!(::core::marker::PhantomData<fn() -> (#(#names,)*)>))
    }

    /// An uninhabited enum variant that uses all of the session's type parameters, for an enum that otherwise might
    /// not.
    pub fn never(&self) -> Option<TokenStream> {
        self.marker().map(|marker| quote!(__Never(::core::convert::Infallible, #marker),))
    }

    /// Those of the session's type parameters that `tokens` mention.
    pub fn within(&self, tokens: &impl ToTokens) -> Self {
        let tokens = tokens.to_token_stream();
        Self { list: self.list.iter().filter(|it| mentions(&tokens, &it.name)).cloned().collect() }
    }

    /// The same type parameters, each with only the bound that `bound` returns for it.
    pub fn bounded_by(&self, bound: impl Fn(&Ident) -> TokenStream) -> Self {
        let generic = |name: &Ident| Generic { name: with_macro_span(name), bounds: vec![bound(name)] };
        Self { list: self.names().map(generic).collect() }
    }

    /// The type parameters with the paths in their bounds rewritten for use in a child of the session's module. That
    /// child must import everything from its parent.
    pub fn nested(&self) -> Self {
        let generic = |Generic { name, bounds }: &Generic| Generic {
            name: name.clone(),
            bounds: bounds.iter().cloned().map(one_level_down).collect(),
        };
        Self { list: self.list.iter().map(generic).collect() }
    }

    /// A name for a generated type parameter: `name`, with zeros appended until it differs from the session's
    /// parameters.
    pub fn fresh(&self, name: &str) -> Ident {
        let mut name = Ident::new(name, Span::call_site());
        while self.names().any(|taken| *taken == name) {
            name = format_ident!("{name}0");
        }
        name
    }

    /// An item that makes rustc type-check a constant expression, with the session's type parameters in scope.
    pub fn check(&self, expression: &TokenStream) -> TokenStream {
        match self.declared() {
            Some(declared) => quote!(const _: () = { const fn check #declared () { #expression } };),
            None => quote!(const _: () = #expression;),
        }
    }

    /// An impl of `Debug` for a generated struct. A derive would require the type parameters to be `Debug` too.
    pub fn debug(&self, name: &Ident, fields: &[Ident]) -> TokenStream {
        let (declared, arguments, text) = (self.declared(), self.arguments(), unraw(name));
        let texts = fields.iter().map(unraw);
        quote! {
            impl #declared ::core::fmt::Debug for #name #arguments {
                fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                    f.debug_struct(#text) #(.field(#texts, &self.#fields))* .finish()
                }
            }
        }
    }
}

fn with_macro_span(name: &Ident) -> Ident {
    let mut name = name.clone();
    name.set_span(generated_at(name.span()));
    name
}

/// The same tokens at the same places, with spans that make lints treat them as generated code.
pub fn with_macro_spans(tokens: TokenStream) -> TokenStream {
    let each = |mut token: TokenTree| {
        let span = generated_at(token.span());
        match &token {
            TokenTree::Group(group) => token = with_contents(group, with_macro_spans(group.stream())).into(),
            // The span of `$crate` decides which crate it refers to, so it must stay.
            TokenTree::Ident(word) if word == "$crate" => return token,
            _ => {}
        }
        token.set_span(span);
        token
    };
    tokens.into_iter().map(each).collect()
}

fn last_word(tokens: &TokenStream) -> Option<String> {
    tokens.clone().into_iter().last().map(|token| token.to_string())
}

fn is_colon(token: Option<&TokenTree>) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == ':')
}

fn mentions(tokens: &TokenStream, name: &Ident) -> bool {
    let tokens: Vec<TokenTree> = tokens.clone().into_iter().collect();
    tokens.iter().enumerate().any(|(at, token)| match token {
        TokenTree::Group(group) => mentions(&group.stream(), name),
        TokenTree::Ident(word) => {
            word == name && !(at >= 2 && tokens[at - 2..at].iter().all(|it| is_colon(Some(it))))
        }
        _ => false,
    })
}

/// Rewrites each path that begins with `self` or `super`, so that it means the same in a child module.
fn one_level_down(tokens: TokenStream) -> TokenStream {
    let mut moved: Vec<TokenTree> = Vec::new();
    for token in tokens {
        match token {
            TokenTree::Group(group) => {
                moved.push(with_contents(&group, one_level_down(group.stream())).into());
            }
            TokenTree::Ident(word) if word == "self" => moved.push(Ident::new("super", word.span()).into()),
            TokenTree::Ident(word) if word == "super" && !is_colon(moved.last()) => {
                moved.extend(quote!(super::#word))
            }
            token => moved.push(token),
        }
    }
    moved.into_iter().collect()
}
