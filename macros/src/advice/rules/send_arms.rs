//! Explains the faults that come from a send as an arm of a `select!`, or in a `timeout`.

use isosession_checker::{Act, SilentKind, StepKind};

use super::advice::Advice;
use super::stopping::{race_token, use_next};
use crate::advice::analysis::{Context, StallKind};

/// Explains a fault in which a role waits for the answer to a send arm, whose receiver has ended without reading it.
pub fn request_is_dropped(cx: &Context<'_>) -> Option<Advice> {
    let snapshot = cx.by_member;
    snapshot.stalls().iter().find_map(|stall| {
        let (caller, callee) = (stall.to, stall.from);
        if !matches!(stall.kind, StallKind::Unsent(_)) || !snapshot.has_ended(callee) {
            return None;
        }
        let steps = |kind| {
            let trace = snapshot.fault.trace.iter();
            trace.filter(move |step| (step.from, step.to, step.kind) == (caller, callee, kind))
        };
        let unread = steps(StepKind::Send).skip(steps(StepKind::Receive).count());
        let queued = unread.filter(|step| step.is_send_arm).map(|step| (step.label, step.origin));
        let drops = snapshot.fault.silent.iter().filter(|it| (it.role, it.kind) == (caller, SilentKind::Dropped));
        let dropped = drops.filter_map(|step| match *step.act(snapshot.system) {
            Act::SendArm { peer, label, .. } if peer == callee => Some((label, step.origin)),
            _ => None,
        });
        let (request, origin) = queued.chain(dropped).last()?;
        let note = format!(
            "a send that can be given up{} only queues {}, and {} can end without reading it; the message is then \
             dropped, and no answer comes",
            cx.wording.at(origin),
            cx.wording.label(request),
            cx.wording.role(cx.declared_role(callee))
        );
        let race = cx.stopped_by(callee).and_then(|token| race_token(cx, stall, token));
        Some(Advice::note(note).at(snapshot.place(caller)).help(use_next(cx, stall)).help(race))
    })
}

/// Explains a fault in which a role is stuck although it has a send arm.
pub fn no_room_is_certain(cx: &Context<'_>) -> Option<Advice> {
    let (snapshot, wording) = (cx.by_member, cx.wording);
    snapshot.stalls().iter().filter(|stall| matches!(stall.kind, StallKind::Unread(_))).find_map(|stall| {
        let (label, arm) = snapshot.transitions(stall.from).iter().find_map(|arm| match arm.act {
            Act::SendArm { peer, label, .. } if peer == stall.to => Some((label, arm.origin)),
            _ => None,
        })?;
        let (from, to) = (cx.declared_role(stall.from), cx.declared_role(stall.to));
        let (sender, receiver, peer) = (wording.role(from), wording.role(to), cx.peer_name(to));
        let advice = if !snapshot.has_ended(stall.to) {
            let note = format!(
                "a queue can always be full, so this arm is a way out only while {receiver} waits for {sender}"
            );
            Advice::note(note)
                .help(format!("have {receiver} also take {} where it waits", wording.label(label)))
                .help(format!("use `{peer}.post({})?`, which needs no room", wording.pattern(from, to, label)))
        } else if wording.has_written_type(from) {
            Advice::note(format!("a send arm stays pending once {receiver} has ended, and gives no `Err`"))
                .help(format!("add `+ closed({peer}) . …` there in the type of {sender}"))
        } else {
            Advice::note(format!("a send arm stays pending once {receiver} has ended, and gives no `Err`"))
                .help(format!("put it in a `select!` with the arm `None = {peer}.next()? => …`, which runs then"))
        };
        snapshot.is_stuck(stall.from).then(|| advice.at(arm))
    })
}
