//! Refuses types that cannot be payloads, such as references and slices. rustc would refuse them too, but its errors
//! would point at generated code.

use syn::visit_mut::{self, VisitMut};
use syn::{BoundLifetimes, Expr, Ident, Lifetime, ParenthesizedGenericArguments, Type};

const OWNED: &str = "a message owns its payload";

/// The error for a type that a message cannot carry, or `None` if the type seems fine.
pub fn refusal(ty: &Type) -> Option<syn::Error> {
    let refuse = |instead: &str| {
        Some(syn::Error::new_spanned(ty, format!("{OWNED}, so that must have a size; write {instead}")))
    };
    match without_parens(ty) {
        Type::Slice(_) => return refuse("a `Vec`"),
        Type::TraitObject(_) => return refuse("`Box<dyn … + Send>`"),
        ty if is_named(ty, "str") => return refuse("`String`"),
        _ => {}
    }
    let mut finder = BorrowFinder::default();
    finder.visit_type_mut(&mut ty.clone());
    finder.found
}

/// Whether [`refusal`] rejects this payload type, so that generated code should not mention it.
pub fn is_refused(ty: &Type) -> bool {
    refusal(ty).is_some()
}

fn without_parens(mut ty: &Type) -> &Type {
    while let Type::Group(syn::TypeGroup { elem, .. }) | Type::Paren(syn::TypeParen { elem, .. }) = ty {
        ty = elem;
    }
    ty
}

fn is_named(ty: &Type, name: &str) -> bool {
    matches!(without_parens(ty), Type::Path(ty) if ty.path.segments.last().is_some_and(|last| last.ident == name))
}

/// The advice on what to send instead of a reference to `ty`.
fn owned_alternative(ty: &Type) -> &'static str {
    match without_parens(ty) {
        Type::Slice(_) => "a `Vec`, or an `Arc` to share it",
        Type::TraitObject(_) => "a `Box`, or an `Arc` to share it",
        ty if is_named(ty, "str") => "a `String`, or a `&'static str` for a literal",
        ty if is_named(ty, "Path") => "a `PathBuf`",
        _ => "the value itself, or an `Arc` to share it",
    }
}

#[derive(Default)]
struct BorrowFinder {
    /// The lifetimes that a `for<…>` has bound.
    bound: Vec<Ident>,
    /// Whether the visitor is inside `fn(…)` or `Fn(…)`. A `&T` there is a parameter or a result, and does not make the
    /// payload borrow anything.
    in_signature: bool,
    found: Option<syn::Error>,
}

impl BorrowFinder {
    fn refuse(&mut self, tokens: impl quote::ToTokens, message: String) {
        self.found.get_or_insert_with(|| syn::Error::new_spanned(tokens, message));
    }

    fn borrows(&self, lifetime: Option<&Lifetime>) -> bool {
        match lifetime.map(|lifetime| &lifetime.ident).filter(|name| *name != "_") {
            None => !self.in_signature,
            Some(name) => name != "static" && !self.bound.contains(name),
        }
    }

    fn signature(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.in_signature, true);
        visit(self);
        self.in_signature = outer;
    }
}

impl VisitMut for BorrowFinder {
    fn visit_type_mut(&mut self, ty: &mut Type) {
        match &*ty {
            Type::Reference(reference) if self.borrows(reference.lifetime.as_ref()) => {
                let instead = owned_alternative(&reference.elem);
                self.refuse(ty, format!("{OWNED}, and this one borrows; send {instead}"));
            }
            Type::ImplTrait(_) => {
                self.refuse(
                    ty,
                    "a payload is one named type; write that type, or `Box<dyn … + Send>`".into(),
                );
            }
            Type::Infer(_) => self.refuse(ty, "a payload's type is not inferred; write it out".into()),
            Type::FnPtr(_) => self.signature(|finder| visit_mut::visit_type_mut(finder, ty)),
            _ => visit_mut::visit_type_mut(self, ty),
        }
    }

    fn visit_parenthesized_generic_arguments_mut(&mut self, arguments: &mut ParenthesizedGenericArguments) {
        self.signature(|finder| visit_mut::visit_parenthesized_generic_arguments_mut(finder, arguments));
    }

    fn visit_bound_lifetimes_mut(&mut self, binder: &mut BoundLifetimes) {
        for parameter in &binder.lifetimes {
            if let syn::GenericParam::Lifetime(parameter) = parameter {
                self.bound.push(parameter.lifetime.ident.clone());
            }
        }
    }

    fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
        if self.borrows(Some(lifetime)) {
            let message =
                format!("{OWNED}, and this one borrows; write `'static`, or send a type that owns its data");
            self.refuse(lifetime, message);
        }
    }

    /// Skips expressions, such as the length of an array, since a reference in one does not make the payload borrow
    /// anything.
    fn visit_expr_mut(&mut self, _: &mut Expr) {}
}
