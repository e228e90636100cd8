//! The one walk over a function's syntax that fills in its [`Resolution`].

use std::collections::HashSet;

use isosession_checker::Direction;
use proc_macro2::{Ident, TokenStream, TokenTree};
use syn::parse::ParseStream;
use syn::visit::{self, Visit};
use syn::{
    Attribute, BinOp, Block, Expr, ExprMethodCall, FnArg, Item, Macro, Pat, Signature, Stmt, Token, Type,
    UnOp,
};

use super::references::{Call, CallReceiver, Placement, Reference};
use super::resolution::{Local, MatchesSyntax, Resolution};
use super::scopes::{Binding, LocalId, NodeId};
use super::type_names;
use crate::parse::select::{ArmHead, SelectSyntax};
use crate::resolve::known_macros::{KnownMacro, MacroKind};
use crate::resolve::module::{ModuleScope, PeerMethod, SizeQuery, value_names};
use crate::syntax::{
    ADAPTERS, Word, as_punct, assigns, each_binding, each_word, has_word, is_ident, is_one_of, loop_body,
    peel, sole_ident, unraw, without_borrow,
};

/// `self_type` is the name of the type whose method this is, if it is a method.
pub fn resolve_body(
    module: &ModuleScope,
    self_type: Option<String>,
    sig: &Signature,
    block: &Block,
) -> Resolution {
    let mut walker = Walker {
        module,
        resolution: Resolution { self_type, ..Resolution::default() },
        placement: Placement::default(),
        is_escaping: false,
        propagated: HashSet::new(),
    };
    walker.resolution.is_self_mutable = sig.receiver().is_some_and(|receiver| has_word(receiver, "mut"));
    walker.visit_signature(sig);
    walker.propagate_tail(block);
    walker.visit_block(block);
    walker.resolution
}

struct Walker<'a> {
    module: &'a ModuleScope,
    resolution: Resolution,
    placement: Placement,
    /// Whether each local that the current code mentions [escapes](Local::escapes).
    is_escaping: bool,
    /// The method calls whose error leaves the function at once. Each is added before the walk comes to it.
    propagated: HashSet<NodeId>,
}

/// Declarations and scopes.
impl Walker<'_> {
    fn declare(&mut self, name: String, local: Local) -> Binding {
        let Resolution { locals, scopes, .. } = &mut self.resolution;
        let binding = Binding { local: LocalId(locals.len()), may_be_shadowed: false };
        locals.push(Local { scope: scopes.current(), ..local });
        scopes.declare(name, binding);
        binding
    }

    fn bind(&mut self, pattern: &Pat) {
        let first = self.resolution.locals.len();
        each_binding(pattern, &mut |variable| {
            let name = unraw(&variable.ident);
            // Each alternative of a `|` binds the same variables again.
            let binding =
                self.lookup(&name).filter(|binding| binding.local.0 >= first).unwrap_or_else(|| {
                    self.declare(
                        name,
                        Local { is_mutable: variable.mutability.is_some(), ..Local::default() },
                    )
                });
            self.resolution.bindings.insert(NodeId::of_ident(&variable.ident), binding);
        });
    }

    fn lookup(&self, name: &str) -> Option<Binding> {
        self.resolution.scopes.lookup(name, self.resolution.scopes.current())
    }

    fn local_mut(&mut self, ident: &Ident) -> Option<&mut Local> {
        let binding = self.resolution.binding(ident)?;
        Some(&mut self.resolution.locals[binding.local.0])
    }

    fn scoped(&mut self, walk: impl FnOnce(&mut Self)) {
        let depth = self.resolution.scopes.depth();
        walk(self);
        self.resolution.scopes.close(depth);
    }

    fn record_scope(&mut self, node: NodeId) {
        self.resolution.scope_of.insert(node, self.resolution.scopes.current());
    }
}

/// Uses of locals, and escapes.
impl Walker<'_> {
    /// Resolves an expression that is a single identifier, if that names a local.
    fn use_local(&mut self, expr: &Expr) {
        let Expr::Path(syn::ExprPath { qself: None, path, .. }) = peel(expr) else { return };
        let Some(first) =
            path.segments.first().filter(|_| path.segments.len() == 1 && path.leading_colon.is_none())
        else {
            return;
        };
        if let Some(binding) = self.lookup(&unraw(&first.ident)) {
            self.resolution.bindings.insert(NodeId::of_ident(&first.ident), binding);
            self.resolution.locals[binding.local.0].escapes |= self.is_escaping;
        }
    }

    fn escaping(&mut self, walk: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.is_escaping, true);
        walk(self);
        self.is_escaping = outer;
    }

    fn placed(&mut self, placement: Placement, walk: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.placement, placement);
        walk(self);
        self.placement = outer;
    }

    /// Walks a closure, an `async` or `const` block, or an item.
    fn nested(&mut self, walk: impl FnOnce(&mut Self)) {
        let placement = Placement { is_nested: true, ..self.placement };
        self.placed(placement, |walker| walker.escaping(|walker| walker.scoped(walk)));
    }

    /// Walks a place that is changed by something other than a plain `variable = …`, or is borrowed mutably.
    fn changed(&mut self, place: &Expr) {
        match peel(place) {
            Expr::Field(_) | Expr::Index(_) | Expr::MethodCall(_) => self.visit_expr(place),
            _ => self.escaping(|walker| walker.visit_expr(place)),
        }
    }

    fn condition(&mut self, expr: &Expr) {
        match peel(expr) {
            Expr::Unary(syn::ExprUnary { op: UnOp::Not(_), expr, .. }) => self.condition(expr),
            Expr::Binary(syn::ExprBinary { op: BinOp::And(_) | BinOp::Or(_), left, right, .. }) => {
                self.condition(left);
                self.condition(right);
            }
            operand => {
                self.visit_expr(operand);
                if let Some(local) = sole_ident(operand).and_then(|ident| self.local_mut(ident)) {
                    local.conditions += 1;
                }
            }
        }
    }
}

/// References to peers, and calls.
impl Walker<'_> {
    fn refer(&mut self, reference: Reference) {
        // What a macro's arguments do with peers is decided from its tokens, by the `Reference::Macro` around them.
        if !self.placement.is_in_macro || matches!(reference, Reference::Call(_)) {
            self.resolution.references.push(reference);
        }
    }

    fn refer_to_family(&mut self, expr: &Expr) {
        self.use_local(expr);
        if let Some((name, _)) = self.resolution.family(expr, self.module) {
            self.refer(Reference::Peer(name.clone()));
        }
    }

    /// A call with no arguments, unless the module has no function of that name.
    fn call(&self, name: &Ident, receiver: impl FnOnce() -> CallReceiver) -> Option<Call> {
        self.module.function_names.contains(&unraw(name)).then(|| Call {
            node: None,
            name: name.clone(),
            receiver: receiver(),
            arguments: 0,
            is_awaited: false,
            is_propagated: false,
            is_on_clone: false,
            placement: self.placement,
        })
    }

    /// Walks a path. One that names a function counts as a call, since nothing else may be done with a helper.
    fn path(&mut self, expr: &Expr) {
        self.use_local(expr);
        if let Some((receiver, name)) = self.resolution.item_path(expr)
            && let Some(call) = self.call(name, || receiver)
        {
            self.refer(Reference::Call(Call { node: Some(NodeId::of_ident(name)), ..call }));
        }
    }

    fn method_call(&mut self, method: &ExprMethodCall, is_awaited: bool) {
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

    /// Records a method call that is an operation on a peer, or that may be a send to a member.
    fn peer_method(&mut self, call: &ExprMethodCall) {
        let Some(method) = PeerMethod::named(&call.method) else {
            if call.args.is_empty() && SizeQuery::named(&call.method).is_some() {
                self.refer_to_family(&call.receiver);
            }
            return;
        };
        let receiver =
            if let Expr::Index(index) = peel(&call.receiver) { &index.expr } else { &call.receiver };
        let Some(name) = sole_ident(receiver) else { return };
        let is_peer = self.resolution.peer(receiver, self.module).is_some();
        if is_peer || self.resolution.local(name).is_some_and(|local| local.family.is_some()) {
            self.refer(Reference::Peer(name.clone()));
        }
        let label = call.args.first().map(peel).and_then(|message| match message {
            Expr::Call(message) => sole_ident(&message.func),
            message => sole_ident(message),
        });
        // Where there is a family, any variable may be a member.
        let is_sent = |label: &&Ident| is_peer || self.module.has_families() && *label != "Some";
        if let Some(label) = label.filter(|_| method.direction() == Some(Direction::Send)).filter(is_sent) {
            self.resolution.sent_labels.push(unraw(label));
        }
    }

    /// Records that the error of this `Result` leaves the function.
    fn propagate(&mut self, result: &Expr) {
        match peel(result) {
            Expr::Await(awaited) => self.propagate(&awaited.base),
            Expr::MethodCall(call) => {
                self.propagated.insert(NodeId::of_method_call(call));
                if is_one_of(&call.method, ADAPTERS) {
                    self.propagate(&call.receiver);
                }
            }
            _ => {}
        }
    }

    fn propagate_tail(&mut self, block: &Block) {
        if let Some(Stmt::Expr(last, None)) = block.stmts.last() {
            self.propagate_value(last);
        }
    }

    /// Calls [`Self::propagate`] for each expression that can give `value`, which the function returns.
    fn propagate_value(&mut self, value: &Expr) {
        match peel(value) {
            Expr::Block(block) => self.propagate_tail(&block.block),
            Expr::If(branch) => {
                self.propagate_tail(&branch.then_branch);
                branch.else_branch.iter().for_each(|(_, otherwise)| self.propagate_value(otherwise));
            }
            Expr::Match(matching) => matching.arms.iter().for_each(|arm| self.propagate_value(&arm.body)),
            result => self.propagate(result),
        }
    }
}

/// Macro calls.
impl Walker<'_> {
    fn select(&mut self, select: &SelectSyntax, known: KnownMacro) {
        for arm in &select.arms {
            match &arm.head {
                ArmHead::Bound { subject, guard, .. } => {
                    self.escaping(|walker| walker.visit_expr(subject));
                    guard.iter().for_each(|guard| self.condition(guard));
                }
                ArmHead::Default(_, Some(limit)) => self.escaping(|walker| walker.visit_expr(limit)),
                ArmHead::Foreign(tokens, _) => self.raw_tokens(tokens.clone(), known),
                ArmHead::Default(_, None) | ArmHead::Else(_) => {}
            }
            self.scoped(|walker| {
                arm.head.pattern().into_iter().for_each(|pattern| walker.bind(pattern));
                walker.visit_expr(&arm.body);
            });
        }
    }

    /// Walks tokens that cannot be parsed, because their syntax is up to a macro.
    fn raw_tokens(&mut self, tokens: TokenStream, known: KnownMacro) {
        each_word(tokens, &mut |word| {
            if word.is_qualified() {
                return self.call_in_tokens(word);
            }
            let name = unraw(word.ident);
            let Some(binding) = self.lookup(&name) else { return };
            self.resolution.locals[binding.local.0].escapes |= self.is_escaping || !known.only_reads;
            if known.is_opaque && !binding.may_be_shadowed {
                self.resolution.scopes.declare(name, Binding { may_be_shadowed: true, ..binding });
            }
        });
    }

    /// Records `self.word(…)`, `Self::word(…)` or `….clone().word(…)`, which may be a call of a handle's method.
    fn call_in_tokens(&mut self, word: Word<'_>) {
        let before = |back: usize| word.before.iter().rev().nth(back);
        let is_method = as_punct(before(0)) == Some('.');
        let (receiver, is_on_clone) = match () {
            () if !word.is_called() => return,
            () if is_method && is_ident(before(1), "self") => (CallReceiver::SelfValue, false),
            () if is_method && is_ident(before(2), "clone") => (CallReceiver::Other, true),
            () if !is_method && is_ident(before(2), "Self") => (CallReceiver::Type("Self".into()), false),
            () => return,
        };
        let after_arguments =
            word.after.iter().skip_while(|token| !matches!(token, TokenTree::Group(_))).nth(2);
        if let Some(call) = self.call(word.ident, || receiver) {
            self.refer(Reference::Call(Call {
                is_awaited: is_ident(after_arguments, "await"),
                is_on_clone,
                ..call
            }));
        }
    }
}

fn parse_matches(input: ParseStream<'_>) -> syn::Result<MatchesSyntax> {
    let subject = input.parse()?;
    input.parse::<Token![,]>()?;
    let pattern = Box::new(Pat::parse_multi_with_leading_vert(input)?);
    input.parse::<Option<Token![,]>>()?;
    Ok(MatchesSyntax { subject, pattern })
}

impl Visit<'_> for Walker<'_> {
    fn visit_signature(&mut self, sig: &Signature) {
        for input in &sig.inputs {
            let FnArg::Typed(typed) = input else { continue };
            self.bind(&typed.pat);
            let is_mutable = has_word(typed, "mut");
            each_binding(&typed.pat, &mut |variable| {
                self.local_mut(&variable.ident).into_iter().for_each(|local| local.is_mutable = is_mutable);
            });
            let family = self.module.family_of(&typed.ty);
            if let Pat::Ident(variable) = &*typed.pat
                && let Some(local) = self.local_mut(&variable.ident)
            {
                local.family = family;
                local.type_name = Some(type_names::of_type(&typed.ty)).filter(|name| name != "_");
            }
        }
    }

    fn visit_block(&mut self, block: &Block) {
        self.scoped(|walker| {
            for stmt in &block.stmts {
                if let Stmt::Item(item) = stmt {
                    value_names(item).into_iter().for_each(|name| _ = walker.declare(name, Local::default()));
                }
            }
            block.stmts.iter().for_each(|stmt| walker.visit_stmt(stmt));
        });
    }

    fn visit_local(&mut self, statement: &syn::Local) {
        statement.init.iter().for_each(|init| self.visit_local_init(init));
        self.bind(&statement.pat);
        let Some(init) = statement.init.as_ref().filter(|init| init.diverge.is_none()) else { return };
        let (pattern, type_name) = match &statement.pat {
            Pat::Type(typed) => (&*typed.pat, Some(type_names::of_type(&typed.ty))),
            pattern => (pattern, type_names::of_constructor(&init.expr)),
        };
        if let Pat::Ident(variable) = pattern
            && let Some(local) = self.local_mut(&variable.ident)
        {
            local.type_name = type_name.filter(|name| name != "_");
            local.is_mutable |=
                matches!(peel(&init.expr), Expr::Reference(borrow) if borrow.mutability.is_some());
        }
    }

    fn visit_arm(&mut self, arm: &syn::Arm) {
        self.scoped(|walker| {
            walker.bind(&arm.pat);
            if let Pat::Guard(guarded) = &arm.pat {
                walker.visit_expr(&guarded.guard);
            }
            walker.visit_expr(&arm.body);
        });
    }

    fn visit_expr(&mut self, expr: &Expr) {
        if let Some(body) = loop_body(expr) {
            self.record_scope(NodeId::of_block(body));
        }
        match expr {
            Expr::Path(_) => self.path(expr),
            Expr::MethodCall(call) => self.method_call(call, false),
            Expr::Await(awaited) => match peel(&awaited.base) {
                Expr::MethodCall(call) => self.method_call(call, true),
                future => self.visit_expr(future),
            },
            Expr::Field(field) => match self.resolution.peer_as_field(field, self.module) {
                Some(peer) => self.refer(Reference::PeerAsField(peer.clone())),
                None => self.visit_expr(&field.base),
            },
            Expr::Index(index) => {
                self.refer_to_family(&index.expr);
                visit::visit_expr_index(self, index);
            }
            Expr::Let(test) => {
                self.visit_expr(&test.expr);
                self.bind(&test.pat);
            }
            Expr::If(branch) => {
                self.scoped(|walker| {
                    walker.condition(&branch.cond);
                    walker.visit_block(&branch.then_branch);
                });
                branch.else_branch.iter().for_each(|(_, otherwise)| self.visit_expr(otherwise));
            }
            Expr::While(looping) => self.scoped(|walker| {
                walker.condition(&looping.cond);
                walker.visit_block(&looping.body);
            }),
            Expr::ForLoop(looping) => self.scoped(|walker| {
                walker.refer_to_family(without_borrow(&looping.expr));
                walker.visit_expr(&looping.expr);
                walker.bind(&looping.pat);
                walker.visit_block(&looping.body);
            }),
            Expr::Closure(closure) => self.nested(|walker| {
                closure.inputs.iter().for_each(|input| walker.bind(input));
                walker.visit_expr(&closure.body);
            }),
            Expr::Async(syn::ExprAsync { block, .. }) | Expr::Const(syn::ExprConst { block, .. }) => {
                self.nested(|walker| walker.visit_block(block));
            }
            Expr::Assign(assign) if sole_ident(&assign.left).is_none() => {
                self.changed(&assign.left);
                self.visit_expr(&assign.right);
            }
            Expr::Binary(binary) if assigns(binary.op) => {
                self.changed(&binary.left);
                self.visit_expr(&binary.right);
            }
            Expr::Reference(borrow) if borrow.mutability.is_some() => self.changed(&borrow.expr),
            Expr::Try(attempt) => {
                self.propagate(&attempt.expr);
                self.visit_expr(&attempt.expr);
            }
            Expr::Return(syn::ExprReturn { expr: Some(value), .. }) => {
                self.propagate_value(value);
                self.visit_expr(value);
            }
            _ => visit::visit_expr(self, expr),
        }
    }

    fn visit_macro(&mut self, call: &Macro) {
        let (node, known) = (NodeId::of_macro(call), KnownMacro::of(call));
        self.record_scope(node);
        self.refer(Reference::Macro(call.tokens.clone(), self.resolution.scopes.current()));
        let is_select = known.kind == MacroKind::Select;
        let placement = Placement {
            is_in_macro: true,
            is_in_select: self.placement.is_in_select || is_select,
            ..self.placement
        };
        self.placed(placement, |walker| {
            if is_select {
                let parsed = call.parse_body::<SelectSyntax>();
                match &parsed {
                    Ok(select) => walker.select(select, known),
                    Err(_) => walker.raw_tokens(call.tokens.clone(), known),
                }
                walker.resolution.selects.insert(node, parsed);
            } else if known.kind == MacroKind::Matches
                && call.path.get_ident().is_some()
                && let Ok(parsed) = call.parse_body_with(parse_matches)
            {
                walker.escaping(|walker| walker.visit_expr(&parsed.subject));
                walker.resolution.matches.insert(node, parsed);
            } else {
                walker.raw_tokens(call.tokens.clone(), known);
            }
        });
    }

    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Macro(item) => self.visit_macro(&item.mac),
            _ => self.nested(|walker| visit::visit_item(walker, item)),
        }
    }

    fn visit_attribute(&mut self, _: &Attribute) {}

    fn visit_type(&mut self, _: &Type) {}

    fn visit_generic_argument(&mut self, _: &syn::GenericArgument) {}
}
