//! Finds the variables that can keep a role waiting for ever. The check does not follow them, so they draw warnings.
//!
//! This reads the syntax before `lower` takes it apart. `check::lints` then asks whether each wait can really hang.

mod held_handles;
mod message_counters;

use std::collections::HashMap;

use isosession_checker::Role;
use proc_macro2::Ident;
use syn::Expr;

use super::body::{NodeId, Resolution};
use super::module::{ModuleScope, PeerMethod};
use super::role_fn::{FnId, RoleFn};
use crate::parse::Session;
use crate::syntax::peel;

pub use held_handles::HeldHandle;

/// The variables that endanger each receive, by the id of the receive's call.
#[derive(Default)]
pub struct Hazards {
    /// For a `family.next()`: a handle of that family which the role certainly holds there.
    pub held_handles: HashMap<NodeId, HeldHandle>,
    /// For the first receive of a `select!` in a loop: a variable that must change for the loop to end, and that only
    /// the arms for peers change.
    pub message_counters: HashMap<NodeId, Ident>,
}

/// `order` lists each function after the helpers that it calls.
pub fn find(
    session: &Session,
    module: &ModuleScope,
    functions: &[RoleFn],
    resolutions: &[Resolution],
    order: &[FnId],
) -> Hazards {
    let (mut hazards, mut next_calls) = (Hazards::default(), HashMap::new());
    for &id in order.iter().filter(|id| !functions[id.0].is_broken) {
        let (function, names) = (&functions[id.0], Names { module, resolution: &resolutions[id.0] });
        if module.has_families() {
            let own = held_handles::find(session, function, names, &next_calls, &mut hazards.held_handles);
            next_calls.insert(id, own);
        }
        if !names.resolution.selects.is_empty() {
            message_counters::find(&function.item.block, names, &mut hazards.message_counters);
        }
    }
    hazards
}

/// What the names in one function refer to.
#[derive(Clone, Copy)]
struct Names<'a> {
    module: &'a ModuleScope,
    resolution: &'a Resolution,
}

/// A `recv()` or a `next()` on a single role or a whole family.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Receive {
    call: NodeId,
    peer: Role,
    is_next: bool,
}

impl Names<'_> {
    /// The receive that `expr` is, with or without a `?`.
    fn receive(self, expr: &Expr) -> Option<Receive> {
        let call = match peel(expr) {
            Expr::Try(tried) => return self.receive(&tried.expr),
            Expr::MethodCall(call) => call,
            _ => return None,
        };
        let (_, peer) = self.resolution.peer(&call.receiver, self.module)?;
        let method = PeerMethod::named(&call.method)?;
        let is_next = method == PeerMethod::Next;
        (is_next || method == PeerMethod::Recv).then(|| Receive {
            call: NodeId::of_method_call(call),
            peer,
            is_next,
        })
    }
}
