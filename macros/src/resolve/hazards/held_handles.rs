//! Finds each `family.next()` during which a variable of the role holds a handle of that family.
//!
//! A handle is followed from a parameter, through `let` and `clone()`. Any mention that might move it, on any branch,
//! counts as giving it up.

use std::collections::HashMap;

use isosession_checker::{Role, Size};
use proc_macro2::Ident;
use syn::visit::{self, Visit};
use syn::{Block, Expr, FnArg, GenericArgument, Item, Macro, Pat, PathArguments, Type};

use super::{Names, Receive};
use crate::parse::Session;
use crate::parse::select::ArmHead;
use crate::resolve::body::{LocalId, NodeId};
use crate::resolve::known_macros::KnownMacro;
use crate::resolve::role_fn::{FnId, RoleFn};
use crate::syntax::{is_one_of, loop_body, peel, sole_ident, unraw};

/// The methods of a handle that only borrow it. A role that calls any other probably holds a handle of another instance
/// of its session, since a call on its own fails if it could wait.
const BORROWING_METHODS: &[&str] = &["clone", "downgrade", "join", "supervisor"];

/// A variable that holds a handle while its role waits in `family.next()`.
#[derive(Clone)]
pub struct HeldHandle {
    pub name: Ident,
    /// Whether the variable is a reference, so that the role cannot drop the handle.
    pub is_borrowed: bool,
    /// Whether the role seems to keep the handle on purpose: the loop around the wait uses it, or its name begins with
    /// `_`.
    pub is_wanted: bool,
}

/// Adds the waits of `function` and of its helpers to `found`, where `function` holds a handle. Returns all the calls
/// of `next()` that it can make. `next_calls` has those of each helper.
pub(super) fn find(
    session: &Session,
    function: &RoleFn,
    names: Names<'_>,
    next_calls: &HashMap<FnId, Vec<Receive>>,
    found: &mut HashMap<NodeId, HeldHandle>,
) -> Vec<Receive> {
    let mut flow = Flow {
        names,
        next_calls,
        own_calls: Vec::new(),
        holders: Vec::new(),
        uses: Vec::new(),
        waits: Vec::new(),
        captures_by_value: false,
    };
    for parameter in &function.item.sig.inputs {
        if let FnArg::Typed(typed) = parameter
            && let Some(family) = handle_family(&typed.ty, session, names)
        {
            flow.hold(&typed.pat, family, matches!(*typed.ty, Type::Reference(_)));
        }
    }
    flow.visit_block(&function.item.block);
    for (call, holder) in flow.waits {
        found.entry(call).or_insert(holder.handle);
    }
    flow.own_calls
}

/// The open family of this session whose `Handle` the type is, refers to, or has in an `Arc` or the like.
fn handle_family(ty: &Type, session: &Session, names: Names<'_>) -> Option<Role> {
    let path = match ty {
        Type::Group(group) => return handle_family(&group.elem, session, names),
        Type::Reference(reference) => return handle_family(&reference.elem, session, names),
        Type::Path(path) => &path.path,
        _ => return None,
    };
    let mut segments = path.segments.iter().rev();
    let last = segments.next()?;
    if let PathArguments::AngleBracketed(arguments) = &last.arguments
        && let Some(GenericArgument::Type(inner)) = arguments.args.first()
        && is_one_of(&last.ident, &["Arc", "Box", "Rc"])
    {
        return handle_family(inner, session, names);
    }
    let family = names.module.role(&unraw(&segments.next()?.ident))?;
    let is_own = segments.next().is_none_or(|module| module.ident == "self" || module.ident == session.name);
    (last.ident == "Handle" && is_own && names.module.size(family) == Some(Size::Open)).then_some(family)
}

#[derive(Clone)]
struct Holder {
    local: LocalId,
    family: Role,
    handle: HeldHandle,
}

/// A visitor that goes through a function in the order in which it runs.
struct Flow<'a> {
    names: Names<'a>,
    next_calls: &'a HashMap<FnId, Vec<Receive>>,
    own_calls: Vec<Receive>,
    /// The variables that certainly hold a handle at this point.
    holders: Vec<Holder>,
    /// Each borrow of a handle so far.
    uses: Vec<LocalId>,
    waits: Vec<(NodeId, Holder)>,
    /// Whether this point is inside a `move` closure or an `async move` block.
    captures_by_value: bool,
}

impl Flow<'_> {
    fn hold(&mut self, pattern: &Pat, family: Role, is_borrowed: bool) {
        match pattern {
            Pat::Type(typed) => self.hold(&typed.pat, family, is_borrowed),
            Pat::Ident(variable) => {
                let name = variable.ident.clone();
                let handle = HeldHandle { is_borrowed, is_wanted: unraw(&name).starts_with('_'), name };
                let binding = self.names.resolution.binding(&variable.ident);
                self.holders.extend(binding.map(|binding| Holder { local: binding.local, family, handle }));
            }
            _ => {}
        }
    }

    fn holder(&self, expr: &Expr) -> Option<Holder> {
        let local = self.names.resolution.binding(sole_ident(expr)?)?.local;
        self.holders.iter().find(|holder| holder.local == local).cloned()
    }

    fn give_up(&mut self, local: LocalId) {
        self.uses.push(local);
        self.holders.retain(|holder| holder.local != local || holder.handle.is_borrowed);
    }

    /// The holder that `expr` only borrows.
    fn borrowed(&self, expr: &Expr) -> Option<Holder> {
        let operand = match expr {
            Expr::MethodCall(call) if is_one_of(&call.method, BORROWING_METHODS) => &call.receiver,
            Expr::Reference(borrow) if borrow.mutability.is_none() => &borrow.expr,
            _ => return None,
        };
        self.holder(operand).filter(|_| !self.captures_by_value)
    }

    /// Records the calls of `next()` that `expr` makes, itself or through a helper.
    fn record_waits(&mut self, expr: &Expr) {
        let resolution = self.names.resolution;
        let helper = match expr {
            Expr::Call(call) => resolution.helper(&call.func).map(|(_, id)| id),
            Expr::MethodCall(call) => resolution.method_helpers(call).first().copied(),
            _ => return,
        };
        let through_helper = helper.and_then(|id| self.next_calls.get(&id)).into_iter().flatten().copied();
        for receive in self.names.receive(expr).filter(|it| it.is_next).into_iter().chain(through_helper) {
            let holder = self.holders.iter().find(|holder| holder.family == receive.peer);
            self.waits.extend(holder.map(|holder| (receive.call, holder.clone())));
            if !self.own_calls.contains(&receive) {
                self.own_calls.push(receive);
            }
        }
    }
}

impl Visit<'_> for Flow<'_> {
    fn visit_block(&mut self, block: &Block) {
        let outer: Vec<LocalId> = self.holders.iter().map(|holder| holder.local).collect();
        visit::visit_block(self, block);
        self.holders.retain(|holder| outer.contains(&holder.local));
    }

    fn visit_local(&mut self, statement: &syn::Local) {
        let Some(init) = &statement.init else { return };
        let source = match peel(&init.expr) {
            Expr::MethodCall(call) if call.method == "clone" => {
                self.holder(&call.receiver).map(|holder| (holder.family, false))
            }
            // `let _ = handle;` neither moves nor drops it.
            value if matches!(statement.pat, Pat::Wild(_)) && self.holder(value).is_some() => return,
            value => self.holder(value).map(|holder| (holder.family, holder.handle.is_borrowed)),
        };
        self.visit_local_init(init);
        source.into_iter().for_each(|(family, is_borrowed)| self.hold(&statement.pat, family, is_borrowed));
    }

    fn visit_expr(&mut self, expr: &Expr) {
        if let Some(holder) = self.borrowed(expr) {
            return self.uses.push(holder.local);
        }
        if let Some(holder) = self.holder(expr) {
            return self.give_up(holder.local);
        }
        let (earlier_uses, earlier_waits, outer) =
            (self.uses.len(), self.waits.len(), self.captures_by_value);
        self.captures_by_value |= match expr {
            Expr::Async(block) => block.capture.is_some(),
            Expr::Closure(closure) => closure.capture.is_some(),
            _ => false,
        };
        visit::visit_expr(self, expr);
        self.captures_by_value = outer;
        self.record_waits(expr);
        if loop_body(expr).is_some() {
            for (_, holder) in &mut self.waits[earlier_waits..] {
                holder.handle.is_wanted |= self.uses[earlier_uses..].contains(&holder.local);
            }
        }
    }

    fn visit_macro(&mut self, call: &Macro) {
        let resolution = self.names.resolution;
        match resolution.select(call) {
            Some(Ok(select)) => {
                for arm in &select.arms {
                    if let ArmHead::Bound { subject, .. } = &arm.head {
                        self.visit_expr(subject);
                    }
                }
                select.arms.iter().for_each(|arm| self.visit_expr(&arm.body));
            }
            _ if KnownMacro::of(call).only_reads && !self.captures_by_value => {}
            _ => resolution.each_local_in(call, &mut |_, binding| self.give_up(binding.local)),
        }
    }

    fn visit_item(&mut self, _: &Item) {}
}
