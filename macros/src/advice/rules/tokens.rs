//! Explains the faults in which a role waits for a token that nobody cancels.

use isosession_checker::text::list;
use isosession_checker::{Act, Role};
use syn::FnArg;

use super::advice::Advice;
use super::link_help::RETURN_ERR;
use crate::advice::analysis::{Canceller, Context, Lapse, Outcome, TokenWait};
use crate::advice::edit::Edit;
use crate::source_map::cite_in_parens;
use crate::syntax::has_word;

/// Explains a wait for a token, if that is surely the fault's cause: nobody is left to cancel it, or an earlier
/// `cancel` would have removed the fault.
pub fn token_is_not_cancelled(cx: &Context<'_>) -> Option<Advice> {
    let wait = cx.token_wait()?;
    let is_cause = match wait.cancellers.first().map(|culprit| (culprit, culprit.lapse)) {
        Some((_, Lapse::NeverArrives)) => false,
        Some((culprit, Lapse::Waits(_))) => cancels_in_time(cx, &wait, culprit),
        Some((culprit, Lapse::Skipped { .. })) => {
            cx.snapshot.awaited(wait.waiter).into_iter().all(|peer| cx.snapshot.has_ended(peer))
                || cancels_in_time(cx, &wait, culprit)
        }
        _ => cx.snapshot.is_stuck(wait.waiter) || wait.cancellers.is_empty(),
    };
    is_cause.then(|| advice(cx, &wait))
}

/// Explains any other wait for a token.
pub fn token_is_awaited(cx: &Context<'_>) -> Option<Advice> {
    Some(advice(cx, &cx.token_wait()?))
}

/// The edit that has `culprit` cancel before the return or the wait that it has got to.
fn earlier_cancel(wait: &TokenWait, culprit: &Canceller) -> Option<Edit> {
    let (Lapse::Skipped { place, .. } | Lapse::Waits(place)) = culprit.lapse else { return None };
    Some(Edit::Cancel { role: culprit.role, token: wait.token, before: place })
}

fn cancels_in_time(cx: &Context<'_>, wait: &TokenWait, culprit: &Canceller) -> bool {
    let outcome = earlier_cancel(wait, culprit).map(|edit| cx.try_edits(&[edit]));
    matches!(outcome, Some(Outcome::Accepted | Outcome::OtherFault))
}

fn advice(cx: &Context<'_>, wait: &TokenWait) -> Advice {
    let token = cx.wording.token(wait.token);
    let advice = match wait.cancellers.first() {
        Some(culprit) => blame(cx, wait, culprit),
        None => Advice::note(format!("no role ever calls `{token}.cancel()`, and only a role can"))
            .also(shadowing_parameter(cx, token))
            .help(format!("call `{token}.cancel()` in the role that decides to stop"))
            .help(format!(
                "for Ctrl-C, add a role that waits for it and then cancels: \
                 `select! {{ _ = tokio::signal::ctrl_c() => {token}.cancel(), () = {token}.cancelled() => {{}} }}`"
            )),
    };
    advice.help(other_way_out(cx, wait.waiter))
}

/// A note on a parameter that has the token's name, as one of tokio-util's that was left from before the session.
fn shadowing_parameter(cx: &Context<'_>, token: &str) -> Option<String> {
    let is_named = |input: &FnArg| matches!(input, FnArg::Typed(typed) if has_word(&typed.pat, token));
    let function =
        cx.bodies.functions.iter().find(|function| function.item.sig.inputs.iter().any(is_named))?;
    let name = &function.item.sig.ident;
    Some(format!(
        "in `{name}`{}, `{token}` is a parameter, which hides the token",
        cite_in_parens(name.span())
    ))
}

fn blame(cx: &Context<'_>, wait: &TokenWait, culprit: &Canceller) -> Advice {
    let (wording, token) = (cx.wording, cx.wording.token(wait.token));
    let cited =
        wait.cancellers.iter().map(|it| format!("{}{}", wording.role(it.role), wording.at(it.cancel)));
    let who = format!("only {} can cancel `{token}`", list(cited, "and"));
    let (name, role) = (wording.name(culprit.role), wording.role(culprit.role));
    let cancel =
        earlier_cancel(wait, culprit).and_then(|edit| match wording.has_written_type(culprit.role) {
            true => Some(format!(
                "add `cancel({token}) . ` there in the type of {role}, and call `{token}.cancel()`"
            )),
            false => cx.unless_futile(edit.clone(), cx.describe(&[edit])),
        });
    match culprit.lapse {
        Lapse::Skipped { branch, place } => {
            let has_ended = cx.snapshot.has_ended(culprit.role);
            let deed = if has_ended { "return" } else { "go on to wait" };
            let note = match branch {
                Some(_) => {
                    format!("{who}, and from here {role} can {deed}{} without doing so", wording.at(place))
                }
                None => format!("{who}, and {role} can {deed} here without doing so"),
            };
            let abort = (has_ended && !cx.snapshot.system.may_leave(culprit.role))
                .then(|| format!("if that is a failure, {RETURN_ERR}"));
            Advice::note(note).at(branch.unwrap_or(place)).help(cancel).help(abort)
        }
        Lapse::Left => {
            let watch = format!(
                "have a role that may not leave wait until `{name}.next()` gives `None`, and then call `{token}.cancel()`"
            );
            Advice::note(format!("{who}, and {role} is `#[may_leave]`, so it can be gone before it does"))
                .at(culprit.cancel)
                .help(format!("remove `#[may_leave]` from {role}, so that its failure aborts the session"))
                .help(watch)
        }
        Lapse::Waits(place) => {
            Advice::note(format!("{who}, and {role} is itself waiting here, before it does"))
                .at(place)
                .help(cancel)
                .help(
                    "give this wait a way out of its own, such as the arm of a signal or of a timer"
                        .to_owned(),
                )
        }
        Lapse::FamilyClosed => Advice::note(format!(
            "{who}, and no handle can do so once `{name}` is closed, or `{name}.next()` has given `None`"
        ))
        .help(format!("have the role that closes `{name}`, or sees its end, call `{token}.cancel()` then")),
        Lapse::MayNotCall => Advice::note(format!(
            "{who}, and a member of `{name}` need never come, or can leave before it gets here"
        ))
        .at(culprit.cancel)
        .help(format!(
            "make `{token}.cancel()` the first step of a handle's method, where it counts as an event"
        ))
        .help("have the role that takes the member's message cancel".to_owned()),
        Lapse::NeverArrives => Advice::note(format!("{who}, and {role} keeps running without getting here"))
            .at(culprit.cancel)
            .help(format!("give {role} a way here that does not depend on {}", wording.role(wait.waiter))),
    }
}

/// Suggests how the peer of another arm could let `waiter` go on instead.
fn other_way_out(cx: &Context<'_>, waiter: Role) -> Option<String> {
    let (wording, snapshot) = (cx.wording, cx.snapshot);
    cx.select_of(waiter).filter(|_| snapshot.is_stuck(waiter))?;
    let (peer, label) = snapshot.transitions(waiter).iter().find_map(|arm| match arm.act {
        Act::Receive { peer, label, .. } => Some((peer, label)),
        Act::SendArm { peer, label, .. } if snapshot.has_ended(peer) => Some((peer, label)),
        _ => None,
    })?;
    Some(match snapshot.has_ended(peer) {
        true => format!(
            "give {} the arm `None = {}.next()? => …`, which runs once {} has ended; the other arms for that role then stay pending",
            wording.role(waiter),
            wording.name(peer),
            wording.role(peer)
        ),
        false => format!(
            "have {} send {} what it also waits for, such as {}",
            wording.role(peer),
            wording.role(waiter),
            wording.label(label)
        ),
    })
}
