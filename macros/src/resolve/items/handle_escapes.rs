//! Whether a handle's method hands a handle to other code that it waits for, and that could make calls with it.

use indexmap::IndexSet;
use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Expr, FnArg, ImplItemFn, Local, Macro};

use crate::lower::read::macros::{each_name, mentions};
use crate::syntax::unraw;

/// `owner` is the handle's type, as `client::Handle`, and `methods` are the names of its methods.
pub fn shares_a_handle(method: &ImplItemFn, owner: &str, methods: &IndexSet<String>) -> bool {
    let mut flow = Flow { methods, holders: IndexSet::new(), is_awaited: false };
    for parameter in &method.sig.inputs {
        if let FnArg::Typed(typed) = parameter {
            let written = typed.ty.to_token_stream();
            let is_owner = written.to_string().replace(' ', "").contains(owner);
            if is_owner || mentions(written, "Self") {
                flow.hold(&typed.pat);
            }
        }
    }
    // Any call that a blocking method makes could wait.
    if method.sig.asyncness.is_none() {
        return flow.has_a_handle(method.block.to_token_stream());
    }
    flow.visit_block_mut(&mut method.block.clone());
    flow.is_awaited
}

/// Follows handles from one local to the next.
struct Flow<'a> {
    methods: &'a IndexSet<String>,
    /// The locals that may hold a handle, or a future of a call.
    holders: IndexSet<String>,
    is_awaited: bool,
}

impl Flow<'_> {
    fn hold(&mut self, names: &impl ToTokens) {
        each_name(names.to_token_stream(), &mut |name| {
            let name = unraw(name);
            self.holders.extend((!name.starts_with(char::is_uppercase) && name != "mut").then_some(name));
        });
    }

    fn pass(&mut self, from: &impl ToTokens, to: &impl ToTokens) {
        if self.has_a_handle(from.to_token_stream()) {
            self.hold(to);
        }
    }

    /// Whether the code names a holder, or uses `self` for anything but its own methods and a weak handle.
    fn has_a_handle(&self, code: TokenStream) -> bool {
        let tokens: Vec<TokenTree> = code.into_iter().collect();
        (0..tokens.len()).any(|at| match &tokens[at..] {
            [TokenTree::Group(group), ..] => self.has_a_handle(group.stream()),
            [TokenTree::Ident(word), ..] if word != "self" => self.holders.contains(&unraw(word)),
            [TokenTree::Ident(_), TokenTree::Punct(colon), ..] if colon.as_char() == ':' => false,
            [TokenTree::Ident(_), TokenTree::Punct(dot), TokenTree::Ident(name), ..]
                if dot.as_char() == '.' =>
            {
                name != "downgrade" && !self.methods.contains(&unraw(name))
            }
            [first, ..] => matches!(first, TokenTree::Ident(_)),
            [] => false,
        })
    }
}

impl VisitMut for Flow<'_> {
    fn visit_local_mut(&mut self, local: &mut Local) {
        local.init.iter().for_each(|init| self.pass(&init.expr, &local.pat));
        visit_mut::visit_local_mut(self, local);
    }

    fn visit_expr_mut(&mut self, expr: &mut Expr) {
        match &*expr {
            Expr::Assign(assign) => self.pass(&assign.right, &assign.left),
            Expr::Await(awaited) => self.is_awaited |= self.has_a_handle(awaited.base.to_token_stream()),
            Expr::ForLoop(looping) => self.pass(&looping.expr, &looping.pat),
            Expr::Let(test) => self.pass(&test.expr, &test.pat),
            Expr::Match(matching) => matching.arms.iter().for_each(|arm| self.pass(&matching.expr, &arm.pat)),
            Expr::MethodCall(call) => self.pass(&call.args, &call.receiver),
            _ => {}
        }
        visit_mut::visit_expr_mut(self, expr);
    }

    fn visit_macro_mut(&mut self, call: &mut Macro) {
        let name = call.path.segments.last().map(|last| unraw(&last.ident)).unwrap_or_default();
        let waits =
            name.contains("join") || name.contains("select") || mentions(call.tokens.clone(), "await");
        self.is_awaited |= waits && self.has_a_handle(call.tokens.clone());
    }
}
