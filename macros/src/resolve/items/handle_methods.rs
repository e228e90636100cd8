//! Decides which methods of a handle join the family as a member, when the methods call one another.
//!
//! A method that talks joins as one member, and the methods that it calls on `self` continue as that same member. A
//! method that only calls such methods need not join: each of its calls then joins by itself, so it can retry them,
//! time them out or run them together. It must not join if it passes a handle to other code, because that code would
//! then join as a second member while the first waits for it. Nor must it join if it makes a call after one
//! whose answer may be deferred, because a deferred message is its member's last.

use std::collections::HashSet;

use proc_macro2::Ident;
use quote::ToTokens;
use syn::ImplItemFn;

use super::handle_escapes::shares_a_handle;
use super::signatures::is_plainly_not_a_result;
use crate::errors::Errors;
use crate::resolve::body::{CallReceiver, Placement, Resolution};
use crate::syntax::{has_word, unraw};

pub struct HandleMethod<'a> {
    pub item: &'a ImplItemFn,
    pub resolution: &'a Resolution,
    /// Whether the method itself uses a peer, sets or awaits a token, or calls a helper that is no method of the
    /// handle.
    pub uses_peers: bool,
    /// Whether the method mentions a label that some role defers.
    pub names_deferred_label: bool,
}

/// How one method of a handle calls another method of the same handle.
#[derive(Clone, Copy, PartialEq, Eq)]
enum CallForm {
    /// The check cannot tell when the call runs: it is in a macro or a closure, its future is passed on, or its
    /// receiver is not plainly `self`.
    Hidden,
    /// The call is awaited at once, and the caller may go on after its error.
    Caught,
    /// The calling method returns the call's error at once, as by `?`.
    Propagated,
}

struct SiblingCall<'a> {
    ident: &'a Ident,
    name: String,
    form: CallForm,
    /// Whether the call is on `self` or `Self`, and not on a clone.
    is_on_self: bool,
    has_steps_in_arguments: bool,
}

impl HandleMethod<'_> {
    fn name(&self) -> String {
        unraw(&self.item.sig.ident)
    }

    /// Whether the method takes `self` by reference. One that owns its handle may move it to another task, where
    /// joining as a second member does no harm.
    fn borrows_self(&self) -> bool {
        self.item.sig.receiver().is_some_and(|receiver| receiver.to_token_stream().to_string().contains('&'))
    }

    fn sibling_calls(&self, async_methods: &HashSet<String>) -> Vec<SiblingCall<'_>> {
        let calls = self.resolution.calls().filter_map(|call| {
            let (name, is_method) = (unraw(&call.name), matches!(call.receiver, CallReceiver::SelfValue));
            let is_on_self =
                is_method || matches!(&call.receiver, CallReceiver::Type(owner) if owner == "Self");
            let Placement { is_nested, is_in_macro, is_in_select } = call.placement;
            // The check sees the code in the arms of a `select!`. So inside one, keep a call only if it is not awaited,
            // as when its future is given to the `select!`.
            let counts = match is_in_select {
                true => is_method && !call.is_awaited && async_methods.contains(&name),
                false => is_on_self || call.is_on_clone,
            };
            let form = match (is_method && !is_nested && !is_in_macro, call.is_propagated, call.is_awaited) {
                (true, true, _) => CallForm::Propagated,
                (true, false, true) => CallForm::Caught,
                _ => CallForm::Hidden,
            };
            counts.then_some(SiblingCall {
                ident: &call.name,
                name,
                form,
                is_on_self,
                has_steps_in_arguments: call.has_steps_in_arguments,
            })
        });
        calls.collect()
    }
}

fn names_of(methods: &[HandleMethod<'_>], is_wanted: impl Fn(&HandleMethod<'_>) -> bool) -> HashSet<String> {
    methods.iter().filter(|method| is_wanted(method)).map(HandleMethod::name).collect()
}

/// The names of the handle's methods that do not join the family themselves, and are left as ordinary Rust, although
/// they call methods that do join. `handle` is the name of the handle's type.
pub fn ordinary_methods(handle: &str, methods: &[HandleMethod<'_>], errors: &mut Errors) -> HashSet<String> {
    let async_methods = names_of(methods, |method| method.item.sig.asyncness.is_some());
    let calls: Vec<_> = methods.iter().map(|method| method.sibling_calls(&async_methods)).collect();
    let (apart, mut reach_peers) =
        (methods_with_calls_apart(handle, methods, &calls), names_of(methods, |method| method.uses_peers));
    let (mut ordinary, mut known) = (HashSet::new(), None);
    while known.replace((reach_peers.len(), ordinary.len())) != Some((reach_peers.len(), ordinary.len())) {
        for (method, calls) in methods.iter().zip(&calls).filter(|(method, _)| !method.uses_peers) {
            let calls: Vec<_> = calls.iter().filter(|call| reach_peers.contains(&call.name)).collect();
            if calls.is_empty() {
                continue;
            }
            if calls.iter().any(|call| call.form != CallForm::Propagated || ordinary.contains(&call.name))
                || apart.contains(&method.name())
                || is_plainly_not_a_result(&method.item.sig.output)
            {
                ordinary.insert(method.name());
            }
            reach_peers.insert(method.name());
        }
    }
    for (method, calls) in
        methods.iter().zip(&calls).filter(|(method, _)| method.uses_peers && method.borrows_self())
    {
        for SiblingCall { ident, name: callee, form, .. } in calls.iter().filter(|call| call.is_on_self) {
            if reach_peers.contains(callee)
                && async_methods.contains(callee)
                && (*form == CallForm::Hidden || ordinary.contains(callee))
            {
                let message = format!(
                    "`{caller}` talks, so it is a member, and this call of `{callee}` would be a second one that it waits \
                     for; move the talk of `{caller}` to a method of its own, and call both from here",
                    caller = method.name()
                );
                errors.on(ident, message);
            }
        }
    }
    ordinary
}

/// The names of the handle's methods that use no peer, and that make another call after one whose answer may be
/// deferred.
fn methods_that_go_on(methods: &[HandleMethod<'_>], calls: &[Vec<SiblingCall<'_>>]) -> HashSet<String> {
    let mut deferred = names_of(methods, |method| method.uses_peers && method.names_deferred_label);
    let (mut going_on, mut known) = (HashSet::new(), None);
    while known.replace(deferred.len()) != Some(deferred.len()) {
        for (method, calls) in methods.iter().zip(calls) {
            let Some(first) = calls.iter().position(|call| deferred.contains(&call.name)) else { continue };
            let may_repeat = ["loop", "while", "for"].iter().any(|word| has_word(&method.item.block, word));
            let is_last =
                first + 1 == calls.len() && !calls[..first].iter().any(|call| call.has_steps_in_arguments);
            going_on.extend((!method.uses_peers && (may_repeat || !is_last)).then(|| method.name()));
            deferred.insert(method.name());
        }
    }
    going_on
}

/// The names of the handle's methods that use no peer, but pass a handle to other code or go on after a deferred
/// answer, directly or through another method. A method is left out if a method that talks calls it, since it must then
/// run as the member that its caller has joined as.
fn methods_with_calls_apart(
    handle: &str,
    methods: &[HandleMethod<'_>],
    calls: &[Vec<SiblingCall<'_>>],
) -> HashSet<String> {
    let (all, mut in_member) = (names_of(methods, |_| true), names_of(methods, |method| method.uses_peers));
    let mut apart = names_of(methods, |method| {
        !method.uses_peers && shares_a_handle(method.item, method.resolution, handle, &all)
    });
    apart.extend(methods_that_go_on(methods, calls));
    let mut known = None;
    while known.replace((in_member.len(), apart.len())) != Some((in_member.len(), apart.len())) {
        for (method, calls) in methods.iter().zip(calls) {
            if in_member.contains(&method.name()) {
                in_member.extend(calls.iter().map(|call| call.name.clone()));
            } else if calls.iter().any(|call| apart.contains(&call.name)) {
                apart.insert(method.name());
            }
        }
    }
    &apart - &in_member
}
