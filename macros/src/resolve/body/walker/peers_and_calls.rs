//! Adds to a function's `Resolution` each place where it uses a peer or a token, or calls something that may be a
//! helper.

use isosession_checker::Direction;
use proc_macro2::Ident;
use quote::ToTokens;
use syn::visit::Visit;
use syn::{Expr, ExprMethodCall};

use super::Walker;
use crate::resolve::body::references::{Call, CallReceiver, Reference};
use crate::resolve::body::scopes::NodeId;
use crate::resolve::body::type_names;
use crate::resolve::module::{PeerMethod, SizeQuery, TokenMethod};
use crate::syntax::{peel, sole_ident, unraw};

impl Walker<'_> {
    pub fn refer(&mut self, reference: Reference) {
        // Inside a macro call, record only calls. Uses of peers are found later, by scanning the macro's tokens.
        if !self.placement.is_in_macro || matches!(reference, Reference::Call(_)) {
            self.resolution.references.push(reference);
        }
    }

    pub fn refer_to_family(&mut self, expr: &Expr) {
        self.use_local(expr);
        if let Some((name, _)) = self.resolution.family(expr, self.module) {
            self.refer(Reference::Peer(name.clone()));
        }
    }

    /// A blank record of a call of `name`, for the caller to fill in. `None` if the session's module has no function
    /// or method of that name.
    pub fn call(&self, name: &Ident, receiver: impl FnOnce() -> CallReceiver) -> Option<Call> {
        self.module.function_names.contains(&unraw(name)).then(|| Call {
            node: None,
            name: name.clone(),
            receiver: receiver(),
            arguments: 0,
            is_awaited: false,
            is_propagated: false,
            is_on_clone: false,
            has_steps_in_arguments: false,
            placement: self.placement,
        })
    }

    /// Resolves a path expression. A path that names a function is listed among the calls even if no arguments follow,
    /// since a helper may only be called.
    pub fn path(&mut self, expr: &Expr) {
        self.use_local(expr);
        if let Some((receiver, name)) = self.resolution.item_path(expr)
            && let Some(call) = self.call(name, || receiver)
        {
            self.refer(Reference::Call(Call { node: Some(NodeId::of_ident(name)), ..call }));
        }
    }

    pub fn method_call(&mut self, method: &ExprMethodCall, is_awaited: bool) {
        self.use_local(&method.receiver);
        if let Some((name, _)) = self.resolution.token_of_call(method, self.module) {
            self.refer(Reference::Token(name.clone(), TokenMethod::named(&method.method)));
            return method.args.iter().for_each(|argument| self.visit_expr(argument));
        }
        self.visit_expr(&method.receiver);
        self.peer_method(method);
        if let Some(call) = self.call(&method.method, || self.receiver(&method.receiver)) {
            let node = NodeId::of_method_call(method);
            self.refer(Reference::Call(Call {
                node: Some(node),
                arguments: method.args.len(),
                is_awaited,
                is_propagated: self.propagated.contains(&node),
                is_on_clone: matches!(&*method.receiver, Expr::MethodCall(inner) if inner.method == "clone"),
                has_steps_in_arguments: method.args.to_token_stream().to_string().contains('?'),
                ..call
            }));
        }
        method.args.iter().for_each(|argument| self.visit_expr(argument));
    }

    fn receiver(&self, expr: &Expr) -> CallReceiver {
        if let Some(ident) = sole_ident(expr) {
            return match self.resolution.local(ident) {
                Some(local) => local.type_name.clone().map_or(CallReceiver::Untyped, CallReceiver::Typed),
                None if ident == "self" => CallReceiver::SelfValue,
                None => CallReceiver::Other,
            };
        }
        match (type_names::of_constructor(expr), type_names::start_of_chain(expr)) {
            (Some(type_name), _) => CallReceiver::Typed(type_name),
            (None, Some(start)) => CallReceiver::Chain(type_names::of_constructor(start)),
            (None, None) => CallReceiver::Other,
        }
    }

    /// If a method call is a send, a receive or a query on a peer, adds the use of that peer, and any label sent, to
    /// the function's `Resolution`.
    fn peer_method(&mut self, call: &ExprMethodCall) {
        let Some(method) = PeerMethod::named(&call.method) else {
            if call.args.is_empty() && SizeQuery::named(&call.method).is_some() {
                self.refer_to_family(&call.receiver);
            }
            return;
        };
        let receiver =
            if let Expr::Index(index) = peel(&call.receiver) { &index.expr } else { &call.receiver };
        let is_operation = |name: &&Ident| self.module.peer_method(&unraw(name), &call.method).is_some();
        let Some(name) = sole_ident(receiver).filter(is_operation) else { return };
        let is_peer = self.resolution.peer(receiver, self.module).is_some();
        if is_peer || self.resolution.local(name).is_some_and(|local| local.family.is_some()) {
            self.refer(Reference::Peer(name.clone()));
        }
        let label = call.args.first().map(peel).and_then(|message| match message {
            Expr::Call(message) => sole_ident(&message.func),
            message => sole_ident(message),
        });
        // In a session with a family, any variable may hold a member, so a `send` on anything may send a label. A
        // `defer` is too likely to be the user's own method for that.
        let may_be_member = self.module.has_families() && method != PeerMethod::Defer;
        let is_sent = |label: &&Ident| is_peer || may_be_member && *label != "Some";
        if let Some(label) = label.filter(|_| method.direction() == Some(Direction::Send)).filter(is_sent) {
            self.resolution.sent_labels.push(unraw(label));
        }
    }
}
