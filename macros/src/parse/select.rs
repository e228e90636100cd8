//! The arms of a `select!`, in tokio's syntax and in enough of any other to find each arm's body.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::parse::discouraged::Speculative;
use syn::parse::{Parse, ParseStream};
use syn::{Expr, Ident, Macro, Pat, Token};

use crate::source_map::near;
use crate::syntax::{first_span, shape};

pub struct SelectSyntax {
    pub biased: Option<Ident>,
    pub arms: Vec<ArmSyntax>,
}

pub struct ArmSyntax {
    pub head: ArmHead,
    pub body: Expr,
}

pub enum ArmHead {
    /// `pattern = subject`, and its `, if guard`.
    Bound {
        pattern: Box<Pat>,
        subject: Box<Expr>,
        guard: Option<Box<Expr>>,
    },
    Else(Span),
    /// `default`, or `default(duration)`.
    Default(Ident, Option<Box<Expr>>),
    /// Some other macro's, such as `complete` or `recv(r) -> pattern`.
    Foreign(TokenStream, Option<Box<Pat>>),
}

impl Parse for SelectSyntax {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let is_biased =
            input.peek2(Token![;]) && input.fork().parse::<Ident>().is_ok_and(|word| word == "biased");
        let biased = is_biased.then(|| input.parse()).transpose()?;
        input.parse::<Option<Token![;]>>()?;
        let mut arms = Vec::new();
        while !input.is_empty() {
            let head = input.parse()?;
            input.parse::<Token![=>]>()?;
            arms.push(ArmSyntax { head, body: input.call(Expr::parse_with_earlier_boundary_rule)? });
            input.parse::<Option<Token![,]>>()?;
        }
        Ok(Self { biased, arms })
    }
}

impl Parse for ArmHead {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        if let Some(word) = input.parse::<Option<Token![else]>>()? {
            return Ok(Self::Else(word.span));
        }
        let ahead = input.fork();
        if let Ok(pattern) = Pat::parse_multi_with_leading_vert(&ahead)
            && !ahead.peek(Token![=>])
            && ahead.parse::<Token![=]>().is_ok()
        {
            input.advance_to(&ahead);
            let subject = input.parse()?;
            let has_guard = input.parse::<Option<Token![,]>>()?.is_some();
            let guard =
                has_guard.then(|| input.parse::<Token![if]>().and_then(|_| input.parse())).transpose()?;
            return Ok(Self::Bound { pattern: Box::new(pattern), subject, guard });
        }
        let mut tokens = Vec::new();
        while !input.peek(Token![=>]) && !input.peek(Token![->]) {
            tokens.push(input.parse::<TokenTree>()?);
        }
        Ok(match (&tokens[..], input.parse::<Option<Token![->]>>()?) {
            ([TokenTree::Ident(word)], None) if word == "default" => Self::Default(word.clone(), None),
            ([TokenTree::Ident(word), TokenTree::Group(limit)], None) if word == "default" => {
                Self::Default(word.clone(), Some(syn::parse2(limit.stream())?))
            }
            (_, Some(arrow)) => Self::Foreign(
                quote!(#(#tokens)* #arrow),
                Some(Box::new(Pat::parse_multi_with_leading_vert(input)?)),
            ),
            (_, None) => Self::Foreign(quote!(#(#tokens)*), None),
        })
    }
}

impl ToTokens for ArmHead {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(match self {
            Self::Bound { pattern, subject, guard: Some(guard) } => quote!(#pattern = #subject, if #guard),
            Self::Bound { pattern, subject, guard: None } => quote!(#pattern = #subject),
            Self::Else(span) => quote_spanned!(*span=> else),
            Self::Default(word, Some(limit)) => quote!(#word(#limit)),
            Self::Default(word, None) => quote!(#word),
            Self::Foreign(start, pattern) => quote!(#start #pattern),
        });
    }
}

impl SelectSyntax {
    /// A `select!` on other futures, as a `match` on which arm the user's own macro takes. The arms are then plain code,
    /// and nothing is assumed of that macro.
    pub fn into_match(self, mut call: Macro) -> Expr {
        let (span, last) = (near(first_span(&call.path)), self.arms.len().saturating_sub(1));
        let (mut heads, mut arms) = (self.biased.map(|word| quote!(#word;)).unwrap_or_default(), Vec::new());
        for (index, ArmSyntax { mut head, body }) in self.arms.into_iter().enumerate() {
            // The whole output is carried out, since a guard that `_` matches must last through the arm.
            let (output, mut written) = (Ident::new("__output", Span::mixed_site()), quote!(()));
            let mut value = written.clone();
            if let ArmHead::Bound { pattern, .. } | ArmHead::Foreign(_, Some(pattern)) = &mut head {
                (value, written) = (quote!(#output), pattern.to_token_stream());
                **pattern = Pat::Verbatim(match shape(pattern) {
                    Pat::Wild(_) => quote!(#output),
                    or @ Pat::Or(_) => quote_spanned!(span=> #output @ (#or)),
                    shape => quote_spanned!(span=> #output @ #shape),
                });
            }
            let tagged = |values: TokenStream| {
                let inner = if index < last {
                    quote_spanned!(span=> ::core::result::Result::Ok(#values))
                } else {
                    values
                };
                (0..index).fold(inner, |inner, _| quote_spanned!(span=> ::core::result::Result::Err(#inner)))
            };
            let (value, pattern) = (tagged(value), tagged(written));
            heads.extend(quote!(#head => #value,));
            let mut arm: syn::Arm = syn::parse_quote!(#pattern => (),);
            *arm.body = body;
            arms.push(arm);
        }
        call.tokens = heads;
        let mut matching: syn::ExprMatch = syn::parse_quote_spanned!(span=> match () {});
        (*matching.expr, matching.arms) =
            (Expr::Macro(syn::ExprMacro { attrs: Vec::new(), mac: call }), arms);
        Expr::Match(matching)
    }
}
