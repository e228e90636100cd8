//! Scaffolding that makes rustc refuse any body which does not run as its flow graph says.
//!
//! | The graph assumes | What enforces it |
//! |---|---|
//! | Only the rewritten operations talk. | The endpoint is a hygienic local. |
//! | Every successful return is in the graph. | The block returns a private proof, which only rewritten returns make. |
//! | `Err(…)` is an error. | It must have the type `Result<Infallible, _>`. |
//! | `panic!`, `bail!` and the like diverge. | Each must have an uninhabited type. |
//! | Every jump is in the graph. | See [`super::loops`]. |
//! | Some patterns take every payload of a label. | They must make an exhaustive `match`. |

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, ExprCall, ExprMethodCall, Type, token};

use crate::places::near;

pub fn endpoint() -> Ident {
    Ident::new("__endpoint", Span::mixed_site())
}

pub fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::Verbatim(TokenStream::new()))
}

/// Built as a tree, not as tokens, so that later passes can still see into the arguments.
pub fn call(function: TokenStream, arguments: impl IntoIterator<Item = Expr>, span: Span) -> Expr {
    Expr::Call(ExprCall {
        attrs: Vec::new(),
        func: Box::new(Expr::Verbatim(function)),
        paren_token: token::Paren(span),
        args: arguments.into_iter().collect(),
    })
}

pub fn wait(operation: Expr, span: Span) -> Expr {
    Expr::MethodCall(ExprMethodCall {
        attrs: Vec::new(),
        receiver: Box::new(operation),
        dot_token: token::Dot(span),
        method: Ident::new("wait", span),
        turbofish: None,
        paren_token: token::Paren(span),
        args: Default::default(),
    })
}

/// Passes an expression through the runtime's function `name`, with these type arguments.
fn wrap(expr: &mut Expr, name: &str, generics: &TokenStream, at: Span) {
    let span = near(at);
    let name = Ident::new(name, span);
    let attrs = super::walk::attributes(expr).map(std::mem::take).unwrap_or_default();
    *expr = call(quote_spanned!(span=> self::__rt::#name #generics), [take(expr)], span);
    if let Expr::Call(call) = expr {
        call.attrs = attrs;
    }
}

pub fn returned(value: &mut Expr, output: &Type, at: Span) {
    wrap(value, "returned", &quote!(::<#output>), at);
}

pub fn failed(value: &mut Expr, output: &Type, at: Span) {
    wrap(value, "failed", &quote!(::<#output>), at);
}

/// For an expression that never has a value, such as `Err(…)?`.
pub fn absurd(expr: &mut Expr, at: Span) {
    wrap(expr, "absurd", &TokenStream::new(), at);
}

/// For a macro or a call that is taken to diverge. A block that ends in `;` has any type if it does, or else `()`.
pub fn diverges(expr: &mut Expr, at: Span) {
    let attrs = super::walk::attributes(expr).map(std::mem::take).unwrap_or_default();
    let block = syn::Block {
        brace_token: token::Brace(near(at)),
        stmts: vec![syn::Stmt::Expr(take(expr), Some(token::Semi(near(at))))],
    };
    *expr = Expr::Block(syn::ExprBlock { attrs, label: None, block });
    absurd(expr, at);
}

struct Unnamed {
    found: bool,
}

impl VisitMut for Unnamed {
    fn visit_type_mut(&mut self, ty: &mut Type) {
        match ty {
            Type::ImplTrait(_) => (*ty, self.found) = (Type::Verbatim(quote!(_)), true),
            _ => visit_mut::visit_type_mut(self, ty),
        }
    }
}

/// A function's return type as it can be written within the function.
pub fn nameable(output: &syn::ReturnType) -> Type {
    let mut ty = match output {
        syn::ReturnType::Type(_, ty) => (**ty).clone(),
        syn::ReturnType::Default => Type::Verbatim(output.to_token_stream()),
    };
    Unnamed { found: false }.visit_type_mut(&mut ty);
    ty
}

pub fn has_impl_trait(output: &syn::ReturnType) -> bool {
    let mut search = Unnamed { found: false };
    search.visit_return_type_mut(&mut output.clone());
    search.found
}
