//! Finds the helper that each call refers to, and orders the functions so that a helper comes before its callers.

use isosession_checker::Role;

use super::body::{Call, CallReceiver, LocalId, LocalKind, Reference, Resolution, TokenScanner};
use super::mention::{Mention, MentionKind};
use super::module::{Helper, HelperOwner, ModuleScope};
use super::role_fn::{FnId, RoleFn};

/// A helper that a call may refer to.
struct Candidate {
    id: FnId,
    /// Whether this helper is only a guess from the call's name, number of arguments and `.await`, because the
    /// receiver's type is not written.
    is_guess: bool,
}

/// The helpers that a call may refer to. `caller` is `None` for a function that belongs to no role.
fn candidates(
    module: &ModuleScope,
    resolution: &Resolution,
    caller: Option<Role>,
    call: &Call,
) -> Vec<Candidate> {
    let has_same_shape = |helper: &Helper| {
        helper.is_async == call.is_awaited
            && helper.parameters.as_ref().is_none_or(|all| all.len() == call.arguments)
    };
    let is_certain = |helper: &&Helper| match (&call.receiver, &helper.owner) {
        (CallReceiver::Module, HelperOwner::Module) => true,
        (CallReceiver::Type(name), HelperOwner::Type(owner))
        | (CallReceiver::Typed(name) | CallReceiver::Chain(Some(name)), HelperOwner::Value(owner)) => {
            resolution.is_type(name, owner)
        }
        (CallReceiver::SelfValue, HelperOwner::Value(owner)) => resolution.is_type("Self", owner),
        (CallReceiver::SelfValue, HelperOwner::Handle(owner)) => {
            resolution.is_type("Self", owner) && has_same_shape(helper) && !call.placement.is_nested
        }
        _ => false,
    };
    let is_likely = |helper: &&Helper| {
        // In a free function with no role, a call with no `.await`, such as `list.push(…)`, is far likelier to be some
        // other type's method than a helper.
        let may_call =
            caller.map_or(call.is_awaited || resolution.self_type.is_some(), |role| role == helper.role);
        matches!(helper.owner, HelperOwner::Value(_)) && has_same_shape(helper) && may_call
    };
    let named = || module.helpers.named(&call.name);
    // An awaited chain such as `a().b().c().await` does not show the type of its last receiver, so guess the helper
    // from its name, as for a variable with no written type.
    if matches!(
        (&call.receiver, call.is_awaited),
        (CallReceiver::Untyped, _) | (CallReceiver::Chain(_), true)
    ) {
        let guesses: Vec<_> =
            named().filter(is_likely).map(|helper| Candidate { id: helper.id, is_guess: true }).collect();
        if !guesses.is_empty() {
            return guesses;
        }
    }
    named().filter(is_certain).map(|helper| Candidate { id: helper.id, is_guess: false }).collect()
}

/// A function's uses of peers, helpers, tokens and `#[may_never]`, in the order written. Calls are matched to helpers
/// as if the function belonged to no role.
pub fn mentions(module: &ModuleScope, resolution: &Resolution) -> impl Iterator<Item = Mention> {
    resolution.references.iter().flat_map(move |reference| match reference {
        Reference::Peer(name) | Reference::PeerAsField(name) => vec![Mention::new(name, MentionKind::Peer)],
        Reference::Token(name, method) => vec![Mention::new(name, MentionKind::Token(*method))],
        Reference::Call(call) if call.placement.is_in_macro => Vec::new(),
        Reference::Call(call) => {
            let kind = |it: &Candidate| MentionKind::Helper { can_fail: module.helpers.get(it.id).can_fail };
            candidates(module, resolution, None, call)
                .iter()
                .map(|it| Mention::new(&call.name, kind(it)))
                .collect()
        }
        &Reference::Macro(ref tokens, scope) => {
            let kind_of = |local: LocalId| {
                resolution.locals[local.0].family.map_or(LocalKind::Other, LocalKind::Member)
            };
            let scan = TokenScanner { module, resolution, scope, kind_of }.scan(tokens.clone());
            let all = scan.operations.iter().chain(&scan.token_reads);
            all.filter(|mention| !scan.is_maybe_declared(&mention.name)).cloned().collect()
        }
    })
}

/// Records in [`Resolution::callees`] which helpers each call may refer to. Returns the functions, ordered so that a
/// helper comes before its callers.
pub fn resolve_calls(
    module: &ModuleScope,
    functions: &[RoleFn],
    resolutions: &mut [Resolution],
) -> Vec<FnId> {
    let callees = |id: FnId| resolutions[id.0].calls().flat_map(|call| namesakes(module, call)).collect();
    let (order, mut is_earlier) = (post_order(functions.len(), callees), vec![false; functions.len()]);
    for &id in &order {
        let resolution = &resolutions[id.0];
        let resolve = |call: &Call| {
            // Drop a guessed helper if the call would be recursive: inside a helper named `push`, `items.push(…)` is
            // probably `Vec::push`.
            let candidates = candidates(module, resolution, Some(functions[id.0].role), call).into_iter();
            let kept = candidates.filter(|candidate| !candidate.is_guess || is_earlier[candidate.id.0]);
            Some((call.node?, kept.map(|candidate| candidate.id).collect()))
        };
        resolutions[id.0].callees = resolution.calls().filter_map(resolve).collect();
        is_earlier[id.0] = true;
    }
    order
}

/// The helpers that have the same name as a call, whatever type its receiver seems to have. Functions are ordered by
/// these, so that their order, which shows in generated names, does not depend on a guess about a type.
fn namesakes<'m>(module: &'m ModuleScope, call: &Call) -> impl Iterator<Item = FnId> + use<'m> {
    let is_free_function = match call.receiver {
        CallReceiver::Other => None,
        CallReceiver::Chain(None) if !call.is_awaited => None,
        ref receiver => Some(matches!(receiver, CallReceiver::Module)),
    };
    let is_alike = move |helper: &&Helper| is_free_function == Some(helper.owner == HelperOwner::Module);
    module.helpers.named(&call.name).filter(is_alike).map(|helper| helper.id)
}

/// A depth-first post-order of the call graph. It keeps its own stack, since a chain of helpers may be very long.
fn post_order(count: usize, callees: impl Fn(FnId) -> Vec<FnId>) -> Vec<FnId> {
    let (mut order, mut is_entered) = (Vec::new(), vec![false; count]);
    let mut stack = vec![(None, (0..count).rev().map(FnId).collect::<Vec<_>>())];
    while let Some((id, pending)) = stack.last_mut() {
        match pending.pop() {
            Some(next) if !std::mem::replace(&mut is_entered[next.0], true) => {
                stack.push((Some(next), callees(next)))
            }
            Some(_) => {}
            None => {
                order.extend(*id);
                stack.pop();
            }
        }
    }
    order
}
