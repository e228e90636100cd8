//! Explains the faults in which a role is stuck although it has a `#[may_never]` arm.

use isosession_checker::{Act, Origin, Role};

use super::advice::{AND, Advice};
use crate::advice::analysis::Context;

/// The first stuck role that has a `#[may_never]` arm where it waits, and that arm's source location.
fn stuck_role(cx: &Context<'_>) -> Option<(Role, Origin)> {
    let (snapshot, is_wait) = (cx.snapshot, cx.snapshot.fault.refused().is_none());
    snapshot.fault.roles.iter().filter(|&&role| is_wait && !snapshot.has_ended(role)).find_map(|&role| {
        let arm = snapshot.transitions(role).iter().find(|arm| arm.act == Act::MayNever)?;
        Some((role, arm.origin))
    })
}

/// A note to add to the advice on any such fault.
pub fn note(cx: &Context<'_>) -> Option<String> {
    let (role, arm) = stuck_role(cx)?;
    Some(format!(
        "the `#[may_never]` arm of {}{} can win, but is no way out; a message, a peer's end, a cancelled token or a \
         timer's arm would be one",
        cx.wording.role(role),
        cx.wording.at(arm)
    ))
}

/// Explains such a fault that has no other cause, by giving the wait a way out.
pub fn no_other_way_out(cx: &Context<'_>) -> Option<Advice> {
    let (role, arm) = stuck_role(cx)?;
    let limit = "limit the wait, with an arm such as `() = sleep(limit) => return Ok(())`";
    Some(Advice::default().at(arm).help(stop_on_token(cx, role)).help(limit.to_owned()))
}

/// Suggests whatever is missing for `role` to stop on a token.
fn stop_on_token(cx: &Context<'_>, role: Role) -> String {
    let (system, waiter) = (cx.snapshot.system, cx.wording.role(role));
    // A `select!` is one state for each combination of its guards.
    let states =
        system.machine(role).states().filter(|(_, state)| Some(state.origin) == cx.snapshot.place(role));
    if let Some(token) = states.flat_map(|(_, state)| state.summands()).find_map(|arm| arm.act.token()) {
        return format!(
            "remove the guard from the arm for `{}`, since it can turn that off",
            system.names.token(token)
        );
    }
    let is_cancelled = |&token: &_| system.cancellers(token).next().is_some();
    let cancelled = cx.cancelled_tokens().next().or_else(|| system.names.tokens().find(is_cancelled));
    let declared = cancelled.or_else(|| system.names.tokens().next()).map(|token| system.names.token(token));
    let name =
        declared.unwrap_or(if system.names.find_role("stop").is_some() { "stop_token" } else { "stop" });
    let steps = [
        declared.is_none().then(|| format!("declare `token {name};`")),
        Some(format!("give {waiter} the arm `() = {name}.cancelled() => return Ok(())`")),
        cancelled.is_none().then(|| {
            format!("call `{name}.cancel()` in the role that decides to stop, before it waits for {waiter}")
        }),
    ];
    Vec::from_iter(steps.into_iter().flatten()).join(AND)
}
