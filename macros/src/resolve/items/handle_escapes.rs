//! Finds out whether a method of a handle passes a handle to other code and then waits for that code, which could
//! itself call the handle's methods.

use std::collections::HashSet;

use proc_macro2::Ident;
use quote::ToTokens;
use syn::visit::{self, Visit};
use syn::{Expr, FnArg, ImplItemFn, Macro, Pat};

use crate::resolve::body::{LocalId, Resolution};
use crate::resolve::known_macros::KnownMacro;
use crate::syntax::{as_punct, each_binding, each_word, has_word, is_variable, sole_ident, unraw};

/// Whether `method` passes a handle to other code and waits for that code. `handle` is the name of the handle's type,
/// as `client::Handle`, and `methods` are the names of its methods.
pub fn shares_a_handle(
    method: &ImplItemFn,
    resolution: &Resolution,
    handle: &str,
    methods: &HashSet<String>,
) -> bool {
    let mut flow = Flow { resolution, methods, holders: HashSet::new(), awaits_a_holder: false };
    for parameter in &method.sig.inputs {
        if let FnArg::Typed(typed) = parameter
            && (typed.ty.to_token_stream().to_string().replace(' ', "").contains(handle)
                || has_word(&typed.ty, "Self"))
        {
            flow.hold(&typed.pat);
        }
    }
    // A method that is not `async` can block in any call, so assume that it waits for any code to which it passes a
    // handle.
    if method.sig.asyncness.is_none() {
        return flow.has_handle(|uses| uses.visit_block(&method.block));
    }
    flow.visit_block(&method.block);
    flow.awaits_a_holder
}

/// A visitor that tracks which variables of a method come to hold a handle, and whether the method awaits one of them.
struct Flow<'a> {
    resolution: &'a Resolution,
    methods: &'a HashSet<String>,
    /// The variables that may hold a handle, or the future of a call that was given one.
    holders: HashSet<LocalId>,
    awaits_a_holder: bool,
}

impl Flow<'_> {
    fn uses(&self, visit: impl FnOnce(&mut Uses<'_>)) -> Uses<'_> {
        let mut uses = Uses {
            resolution: self.resolution,
            methods: self.methods,
            locals: Vec::new(),
            passes_self: false,
        };
        visit(&mut uses);
        uses
    }

    fn has_handle(&self, visit: impl FnOnce(&mut Uses<'_>)) -> bool {
        let uses = self.uses(visit);
        uses.passes_self || uses.locals.iter().any(|local| self.holders.contains(local))
    }

    fn hold(&mut self, pattern: &Pat) {
        each_binding(pattern, &mut |variable| {
            let binding = self.resolution.binding(&variable.ident).filter(|_| is_variable(&variable.ident));
            self.holders.extend(binding.map(|binding| binding.local));
        });
    }

    fn bind(&mut self, value: &Expr, pattern: &Pat) {
        if self.has_handle(|uses| uses.visit_expr(value)) {
            self.hold(pattern);
        }
    }

    /// If `value` holds a handle, records that the variables in `place` may hold one too. This covers `place = value`
    /// and `place.method(value)`.
    fn store(&mut self, value: &Expr, place: &Expr) {
        if self.has_handle(|uses| uses.visit_expr(value)) {
            let locals = self.uses(|uses| uses.visit_expr(place)).locals;
            self.holders.extend(locals);
        }
    }
}

impl Visit<'_> for Flow<'_> {
    fn visit_local(&mut self, local: &syn::Local) {
        local.init.iter().for_each(|init| self.bind(&init.expr, &local.pat));
        visit::visit_local(self, local);
    }

    fn visit_expr(&mut self, expr: &Expr) {
        match expr {
            Expr::Assign(assign) => self.store(&assign.right, &assign.left),
            Expr::Await(awaited) => {
                self.awaits_a_holder |= self.has_handle(|uses| uses.visit_expr(&awaited.base))
            }
            Expr::ForLoop(looping) => self.bind(&looping.expr, &looping.pat),
            Expr::Let(test) => self.bind(&test.expr, &test.pat),
            Expr::Match(matching) => matching.arms.iter().for_each(|arm| self.bind(&matching.expr, &arm.pat)),
            Expr::MethodCall(call) => {
                call.args.iter().for_each(|argument| self.store(argument, &call.receiver))
            }
            _ => {}
        }
        visit::visit_expr(self, expr);
    }

    fn visit_macro(&mut self, call: &Macro) {
        self.awaits_a_holder |= KnownMacro::awaits(call) && self.has_handle(|uses| uses.visit_macro(call));
    }
}

/// Collects the variables that some code uses.
struct Uses<'a> {
    resolution: &'a Resolution,
    methods: &'a HashSet<String>,
    locals: Vec<LocalId>,
    /// Whether the code uses `self` for anything but a call of the handle's own methods or of `downgrade`.
    passes_self: bool,
}

impl Uses<'_> {
    fn is_harmless(&self, method: &Ident) -> bool {
        method == "downgrade" || self.methods.contains(&unraw(method))
    }
}

impl Visit<'_> for Uses<'_> {
    fn visit_expr(&mut self, expr: &Expr) {
        match (expr, sole_ident(expr)) {
            (_, Some(name)) => {
                self.passes_self |= name == "self";
                self.locals.extend(self.resolution.binding(name).map(|binding| binding.local));
            }
            (Expr::MethodCall(call), _)
                if sole_ident(&call.receiver).is_some_and(|name| name == "self")
                    && self.is_harmless(&call.method) =>
            {
                call.args.iter().for_each(|argument| self.visit_expr(argument));
            }
            _ => visit::visit_expr(self, expr),
        }
    }

    fn visit_macro(&mut self, call: &Macro) {
        self.resolution.each_local_in(call, &mut |_, binding| self.locals.push(binding.local));
        each_word(call.tokens.clone(), &mut |word| {
            let is_value = word.ident == "self" && as_punct(word.after.first()) != Some(':');
            self.passes_self |= is_value && word.method().is_none_or(|method| !self.is_harmless(method));
        });
    }
}
