//! Parses the arms of a `select!`. It knows tokio's syntax, and enough of other macros' to find each arm's body.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, quote, quote_spanned};
use syn::parse::discouraged::Speculative;
use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Expr, Ident, Pat, Token};

use crate::syntax::{as_ident, as_punct};

const MAY_NEVER: &str = "may_never";

pub struct SelectSyntax {
    pub biased: Option<Ident>,
    pub arms: Vec<ArmSyntax>,
}

pub struct ArmSyntax {
    /// The arm's `#[may_never]`, if it has one.
    pub may_never: Option<Attribute>,
    pub head: ArmHead,
    pub body: Expr,
}

pub enum ArmHead {
    /// The head `pattern = subject`, perhaps followed by `, if guard`.
    Bound {
        pattern: Box<Pat>,
        subject: Box<Expr>,
        guard: Option<Box<Expr>>,
    },
    Else(Span),
    /// The head `default` or `default(duration)`, of the arm that runs if no other is ready at once, or in that time.
    Default(Ident, Option<Box<Expr>>),
    /// A head in another macro's syntax, such as `complete` or `recv(r) -> pattern`, with the pattern after the arrow
    /// if there is one.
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
            let (may_never, head) = attributes_and_head(input)?;
            input.parse::<Token![=>]>()?;
            let body = input.call(Expr::parse_with_earlier_boundary_rule)?;
            arms.push(ArmSyntax { may_never, head, body });
            input.parse::<Option<Token![,]>>()?;
        }
        Ok(Self { biased, arms })
    }
}

/// Parses the part of an arm before `=>`, and takes out its `#[may_never]`. Any other attribute is not tokio's syntax,
/// so it makes the head [foreign](ArmHead::Foreign).
fn attributes_and_head(input: ParseStream<'_>) -> syn::Result<(Option<Attribute>, ArmHead)> {
    let ahead = input.fork();
    let attrs = ahead.call(Attribute::parse_outer).unwrap_or_default();
    let (mut own, others): (Vec<_>, Vec<_>) =
        attrs.into_iter().partition(|attr| attr.path().is_ident(MAY_NEVER));
    if own.is_empty() {
        return Ok((None, input.parse()?));
    }
    input.advance_to(&ahead);
    let head: ArmHead = input.parse()?;
    Ok((own.pop(), if others.is_empty() { head } else { ArmHead::Foreign(quote!(#(#others)* #head), None) }))
}

/// The word of the first `#[may_never]` among raw tokens, at any depth.
pub fn find_may_never(tokens: TokenStream) -> Option<Ident> {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    tokens.iter().enumerate().find_map(|(index, token)| {
        let TokenTree::Group(group) = token else { return None };
        let is_attribute = as_punct(tokens[..index].last()) == Some('#');
        let first = group.stream().into_iter().next();
        let word = as_ident(first.as_ref()).filter(|word| is_attribute && *word == MAY_NEVER);
        word.cloned().or_else(|| find_may_never(group.stream()))
    })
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

impl ArmHead {
    /// The pattern whose variables the arm's body can use.
    pub fn pattern(&self) -> Option<&Pat> {
        if let Self::Bound { pattern, .. } | Self::Foreign(_, Some(pattern)) = self {
            Some(pattern)
        } else {
            None
        }
    }

    pub fn into_tokens(self) -> HeadTokens {
        let (before, pattern, after) = match self {
            Self::Bound { pattern, subject, guard } => {
                let guard = guard.map(|guard| quote!(, if #guard));
                (TokenStream::new(), Some(pattern), quote!(= #subject #guard))
            }
            Self::Foreign(before, pattern) => (before, pattern, TokenStream::new()),
            Self::Else(_) | Self::Default(..) => (self.into_token_stream(), None, TokenStream::new()),
        };
        HeadTokens { before, pattern, after }
    }
}

/// The part of a `select!` arm before `=>`: its pattern, and the raw tokens on either side of that.
pub struct HeadTokens {
    pub before: TokenStream,
    pub pattern: Option<Box<Pat>>,
    pub after: TokenStream,
}
