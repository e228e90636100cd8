//! Explains the faults in which the patterns of a receive or a `select!` do not fit the labels that arrive.

use isosession_checker::{Label, Origin};

use super::advice::Advice;
use super::link_help::LinkHelp;
use crate::advice::analysis::{Context, Stall, StallKind};
use crate::advice::message::{Message, transitions};
use crate::lower::Site;
use crate::source_map::Construct;

/// Explains a fault in which a `select!` has no arm for a label that arrives, or only an arm that a guard can turn off.
pub fn select_lacks_arm(cx: &Context<'_>) -> Option<Advice> {
    cx.stalls.iter().find_map(|stall| {
        let (from, to) = (stall.from, stall.to);
        let (select, label) = (cx.select_of(to)?, *stall.undelivered().first()?);
        // In the role's type, a `select!` is one state for each combination of its guards, so look at all of them.
        let states = cx.snapshot.system.machine(to).states().filter(|(_, state)| state.origin == select);
        let mut arms =
            states.flat_map(|(_, state)| state.summands()).filter_map(|arm| cx.receive_at(arm.origin));
        let sender = cx.wording.role(from);
        if arms.any(|arm| arm.peer == from && cx.accepts(arm.origin, label)) {
            let last_choice =
                cx.snapshot.fault.silent.iter().rfind(|step| step.role == to).map(|step| step.origin);
            let guard = last_choice.filter(|&choice| cx.construct(choice) == Some(Construct::Guard));
            let note = format!(
                "a guard can turn off the only arm of {} for {} from {sender}; the check \
                 takes each guard to go either way",
                cx.wording.role(to),
                cx.wording.label(label)
            );
            let help = "remove the guard, and test its condition inside the arm";
            return Some(Advice::note(note).at(guard.unwrap_or(select)).help(help.to_owned()));
        }
        let StallKind::Refused(_) = stall.kind else { return None };
        let note = format!(
            "a `select!` never drops a message, so its arms for {sender} must take \
             every label that can come"
        );
        let (pattern, peer) = (cx.wording.pattern(from, to, label), cx.wording.name(from));
        Some(Advice::note(note).at(select).help(format!("add the arm `{pattern} = {peer}.recv()? => …`")))
    })
}

/// Explains a fault in which the receiver waits for a label that its previous receive has already consumed without
/// naming it, as `while let Item(_) = a.recv()?` consumes the message that ends the loop.
pub fn earlier_receive_dropped_label(cx: &Context<'_>) -> Option<Advice> {
    let fault = cx.snapshot.fault;
    cx.stalls.iter().find_map(|stall| {
        let (from, to) = (stall.from, stall.to);
        let StallKind::Unsent(wanted) = &stall.kind else { return None };
        let last = fault.trace.iter().rfind(|step| (step.from, step.to) == (from, to))?.label;
        let names_label = |site: &Site| site.labels.iter().any(|mention| mention.label == last);
        if !cx.is_inferred(to) || !wanted.contains(&last) || !names_label(cx.receive_at(fault.place_of(to)?)?)
        {
            return None;
        }
        let state = fault.standing(to)?.state;
        let previous = transitions(cx.snapshot.system.machine(to)).filter(|step| {
            Message::of(&step.act).is_some_and(|message| message.is_from(from) && message.label == last)
                && cx.messages(stall).reaches_without_receiving(step.next, state)
        });
        let previous: Vec<&Site> = previous.filter_map(|step| cx.receive_at(step.origin)).collect();
        if previous.iter().any(|site| names_label(site)) {
            return None;
        }
        let note = format!(
            "this receive has already taken {}, which its pattern does not name, and dropped it",
            cx.wording.label(last)
        );
        let help = format!(
            "`match` on what this receives, with an arm for `{}` that does the work of the later receive",
            cx.wording.pattern(from, to, last)
        );
        Some(Advice::note(note).at(previous.first()?.origin).help(help))
    })
}

/// The first blocked link whose receiver has no pattern for the label that arrives, with the location of that receive,
/// and the label.
fn unmatched_label<'a>(cx: &'a Context<'_>) -> Option<(&'a Stall, Origin, Label)> {
    cx.stalls.iter().find_map(|stall| {
        let StallKind::Refused(label) = stall.kind else { return None };
        let receive = cx.snapshot.place(stall.to)?;
        let applies = cx.is_inferred(stall.to)
            && !cx.snapshot.loops_silently(stall.from)
            && !cx.accepts(receive, label);
        applies.then_some((stall, receive, label))
    })
}

/// Explains a fault in which the receiver expects the message that ends a stream, such as `Done`, but gets another
/// item.
pub fn receiver_expects_terminator(cx: &Context<'_>) -> Option<Advice> {
    let (stall, receive, label) = unmatched_label(cx)?;
    let messages = cx.messages(stall);
    let is_item = messages.repeats(label) && cx.recheck.is_received(stall.from, stall.to, label);
    if !is_item || !messages.items_and_terminators(label).1.iter().any(|&last| cx.accepts(receive, last)) {
        return None;
    }
    let help = LinkHelp::new(cx, stall);
    let note = format!("{} may have another {} to send", help.sender, cx.wording.label(label));
    Some(Advice::note(note).help(help.read_to_end(label)))
}

/// Explains a fault in which a receive has no pattern for the label that arrives.
pub fn receive_lacks_arm(cx: &Context<'_>) -> Option<Advice> {
    let (stall, receive, label) = unmatched_label(cx)?;
    Some(Advice::default().help(format!(
        "if {} may come at this point, have {} `match` on what it receives{}, with an arm for it",
        cx.wording.label(label),
        cx.wording.role(stall.to),
        cx.wording.at(receive)
    )))
}
