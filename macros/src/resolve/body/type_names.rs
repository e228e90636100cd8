//! Guesses the type of a value from how it is written, in order to tell whether a method call on it is a call of a
//! helper.
//!
//! A wrong guess cannot go unnoticed: a helper takes a hidden argument that no other method accepts.

use quote::ToTokens;
use syn::Expr;

use crate::resolve::known_macros::KnownMacro;
use crate::syntax::{each_word, is_one_of, peel, unraw};

/// The name of the type whose methods a value of the written type has, as `Store` for `&mut Arc<Store>`.
pub fn of_type(ty: &impl ToTokens) -> String {
    let mut found = None;
    each_word(ty.to_token_stream(), &mut |word| {
        let name = unraw(word.ident);
        if found.is_none() && !name.starts_with(char::is_lowercase) && !is_pointer(&name) {
            found = Some(name);
        }
    });
    found.unwrap_or_default()
}

/// The name of the type that an expression constructs, as `File` for `File::open(path)?`.
pub fn of_constructor(expr: &Expr) -> Option<String> {
    match peel(expr) {
        Expr::Try(attempt) => of_constructor(&attempt.expr),
        Expr::Await(awaited) => of_constructor(&awaited.base),
        Expr::MethodCall(call) if is_one_of(&call.method, &["expect", "unwrap"]) => {
            of_constructor(&call.receiver)
        }
        Expr::Macro(call) => {
            call.mac.path.get_ident().and(KnownMacro::of(&call.mac).type_name).map(String::from)
        }
        Expr::Struct(literal) => Some(of_type(&literal.path)),
        Expr::Call(call) => {
            let Expr::Path(path) = peel(&call.func) else { return None };
            let owner = unraw(&path.path.segments.iter().rev().nth(1)?.ident);
            let is_type = owner.starts_with(char::is_uppercase) && !is_pointer(&owner) && owner != "Default";
            is_type.then(|| of_type(path))
        }
        _ => None,
    }
}

/// The call or the literal that a chain of methods begins with, as `Store::new()` in `Store::new().with(3)`.
pub fn start_of_chain(expr: &Expr) -> Option<&Expr> {
    match peel(expr) {
        Expr::Try(attempt) => start_of_chain(&attempt.expr),
        Expr::Await(awaited) => start_of_chain(&awaited.base),
        Expr::MethodCall(call) => start_of_chain(&call.receiver),
        start @ (Expr::Call(_) | Expr::Struct(_)) => Some(start),
        _ => None,
    }
}

/// Whether the type is a smart pointer or a guard, through which the methods of its contents are called.
fn is_pointer(name: &str) -> bool {
    ["Arc", "Box", "Pin", "Rc", "Ref", "RefMut"].contains(&name) || name.ends_with("Guard")
}
