//! Explains the faults in which a role ends too early for its peer, or never ends although a peer waits for it to.

use isosession_checker::{Role, SilentKind};

use super::advice::Advice;
use super::link_help::{LinkHelp, RETURN_ERR, suggest_next};
use crate::advice::analysis::{Context, StallKind};

/// The roles that the fault leaves stuck, or none if the fault involves a member of a family.
fn stuck_single_roles(cx: &Context<'_>) -> impl Iterator<Item = Role> {
    cx.snapshot.fault.roles.iter().copied().filter(|_| cx.member_stalls.is_empty())
}

/// Explains a fault in which a role waits in a `select!`, and every peer that the `select!` receives from has ended.
pub fn select_outlives_peers(cx: &Context<'_>) -> Option<Advice> {
    let snapshot = cx.snapshot;
    stuck_single_roles(cx).find_map(|role| {
        let (select, peers) = (cx.select_of(role)?, snapshot.awaited(role));
        let is_drained = |&peer: &Role| {
            peer != role
                && snapshot.listens_to(role, peer)
                && snapshot.has_ended(peer)
                && snapshot.offered(peer, role).is_empty()
        };
        if peers.is_empty() || !peers.iter().all(is_drained) {
            return None;
        }
        let mut arms = snapshot.transitions(role).iter().filter_map(|arm| cx.receive_at(arm.origin));
        let (effect, first_step) = if arms.all(|arm| arm.sees_end) {
            ("each `next()` arm drops out", "")
        } else {
            ("a `recv()` arm goes on waiting", "write each arm as `Some(…) = peer.next()?`, and ")
        };
        let note = format!(
            "once {} {} ended, {effect}, and {} has no peer left to wait for",
            cx.wording.roles(&peers),
            if peers.len() == 1 { "has" } else { "have" },
            cx.wording.role(role)
        );
        let help = match peers[..] {
            [only] => format!("{first_step}add the arm `None = {}.next()? => …`", cx.wording.name(only)),
            _ => format!(
                "{first_step}add the arm `else => …`, which runs when every arm has dropped out; \
                 a future's arm never does, so beside one, leave the loop in a \
                 `None = peer.next()?` arm"
            ),
        };
        Some(Advice::note(note).at(select).help(help))
    })
}

/// Explains a fault in which the receiver waits for a `#[may_leave]` role that has left.
pub fn awaited_role_has_left(cx: &Context<'_>) -> Option<Advice> {
    cx.stalls.iter().find_map(|stall| {
        let (from, to) = (stall.from, stall.to);
        let StallKind::Unsent(wanted) = &stall.kind else { return None };
        if !cx.snapshot.system.may_leave(from) || !cx.snapshot.has_ended(from) {
            return None;
        }
        let (peer, receiver) = (cx.wording.name(from), cx.wording.role(to));
        let note = format!(
            "`{peer}` is `#[may_leave]`, so it can be gone at any point, and \
             `recv()` would go on waiting"
        );
        let help = if cx.wording.has_written_type(to) {
            format!("add `+ closed({peer}) . …` to the type of {receiver} there, and receive with `next()`")
        } else if cx.select_of(to).is_some() {
            format!("add the arm `None = {peer}.next()? => …`, which runs once `{peer}` has left")
        } else {
            format!(
                "have {receiver} use `let Some({}) = {peer}.next(){} else {{ … }}`, which \
                 gives `None` once `{peer}` has left",
                wanted.first().map_or("_".into(), |&label| cx.wording.pattern(from, to, label)),
                cx.call_suffix(to)
            )
        };
        Some(Advice::note(note).help(suggest_next(cx, from, to, help)))
    })
}

/// Explains a fault in which the receiver gets `None` from `next()`, and calls `next()` again for ever.
pub fn none_does_not_end_loop(cx: &Context<'_>) -> Option<Advice> {
    let stall = cx.stalls.iter().find(|stall| {
        matches!(stall.kind, StallKind::Unsent(_))
            && cx.is_inferred(stall.to)
            && cx.snapshot.has_ended(stall.from)
            && cx.snapshot.fault.spins(stall.to)
            && cx.is_at_next(cx.snapshot, stall.to)
    })?;
    let help = LinkHelp::new(cx, stall);
    let LinkHelp { sender, receiver, .. } = &help;
    let note = format!(
        "once {sender} has returned `next()` gives `None` every time, and that does not leave the loop"
    );
    let next = help.call("next");
    let help = format!("have {receiver} `break` or return on `None`, as `while let Some(…) = {next}` does");
    Some(Advice::note(note).help(help))
}

/// Explains a fault in which the sender would send once a third role had ended, but that role never ends.
pub fn upstream_never_ends(cx: &Context<'_>) -> Option<Advice> {
    cx.stalls.iter().find_map(|stall| {
        let is_running = !cx.snapshot.is_stuck(stall.from) && !cx.snapshot.has_ended(stall.from);
        if !matches!(stall.kind, StallKind::Unsent(_)) || !is_running || !cx.is_inferred(stall.from) {
            return None;
        }
        let endless = cx.messages(stall).endless_upstream().filter(|&role| cx.is_inferred(role))?;
        let (name, sender) = (cx.wording.role(endless), cx.wording.role(stall.from));
        let note = format!("{name} never returns, so `next()` in {sender} never gives `None`");
        Some(
            Advice::note(note)
                .at(cx.snapshot.place(endless))
                .help(format!("give the loop in {name} a way out")),
        )
    })
}

/// Explains a fault in which the receiver's written type can `end` instead of receiving, and does so while a message is
/// on its way.
pub fn type_may_end_early(cx: &Context<'_>) -> Option<Advice> {
    cx.stalls.iter().find_map(|stall| {
        let (from, to) = (stall.from, stall.to);
        let StallKind::Unread(labels) = &stall.kind else { return None };
        if !cx.snapshot.has_ended(to) || cx.is_inferred(to) {
            return None;
        }
        let end =
            cx.snapshot.fault.silent.iter().rfind(|step| (step.role, step.kind) == (to, SilentKind::End))?;
        let alternatives = cx.snapshot.system.machine(to).state(end.state).summands();
        if !alternatives.iter().any(|other| other.act.is_wait() && other.act.peers() == [from]) {
            return None;
        }
        let (sender, receiver) = (cx.wording.name(from), cx.wording.role(to));
        let label = cx.wording.label(*labels.first()?);
        let note = format!("`+ end` lets {receiver} end at any time, even while {label} is on its way");
        let help = format!("if it should end only after `{sender}` has, write `+ closed({sender}) . end`");
        Some(Advice::note(note).at(end.origin).help(help))
    })
}

/// Explains a fault in which the receiver waits in `recv()` for a sender that has returned.
pub fn sender_has_ended(cx: &Context<'_>) -> Option<Advice> {
    cx.stalls.iter().find_map(|stall| {
        let StallKind::Unsent(wanted) = &stall.kind else { return None };
        if !cx.is_inferred(stall.to) || !cx.snapshot.has_ended(stall.from) {
            return None;
        }
        let help = LinkHelp::new(cx, stall);
        let never_sends = |what: &str| {
            let LinkHelp { sender, receiver, .. } = &help;
            Advice::default()
                .help(format!("{sender} never sends {what} to {receiver}; send it before returning"))
        };
        Some(match cx.expected_label(cx.snapshot.place(stall.to)?).or(wanted.first().copied()) {
            None => never_sends("anything"),
            Some(label) if !help.messages.is_ever_sent(label) => never_sends(&cx.wording.label(label)),
            Some(label) => {
                Advice::note("`recv()` goes on waiting when its peer has ended").help(help.use_next(label))
            }
        })
    })
}

/// Explains a fault in which the receiver waits in `next()` for the sender to end, and the sender has sent everything
/// but is stuck before its end.
pub fn next_awaits_stuck_sender(cx: &Context<'_>) -> Option<Advice> {
    let snapshot = cx.snapshot;
    cx.stalls.iter().find_map(|stall| {
        let applies = matches!(stall.kind, StallKind::Unsent(_))
            && cx.is_inferred(stall.to)
            && cx.is_at_next(snapshot, stall.to)
            && snapshot.is_stuck(stall.from)
            && !snapshot.loops_silently(stall.from)
            && !cx.messages(stall).can_send_more(snapshot.fault.standing(stall.from)?.state);
        let label = cx.expected_label(snapshot.place(stall.to)?).filter(|_| applies)?;
        let help = LinkHelp::new(cx, stall);
        let sender = &help.sender;
        let note =
            format!("`next()` gives `None` only once {sender} has returned, and {sender} is waiting too");
        Some(Advice::note(note).help(help.send_terminator(label)))
    })
}

/// Explains a fault in which the sender has a message for a receiver that has returned.
pub fn receiver_has_ended(cx: &Context<'_>) -> Option<Advice> {
    cx.stalls.iter().find_map(|stall| {
        let StallKind::Unread(labels) = &stall.kind else { return None };
        if !cx.is_inferred(stall.to)
            || !cx.snapshot.has_ended(stall.to)
            || cx.snapshot.loops_silently(stall.from)
        {
            return None;
        }
        let (label, help) = (*labels.first()?, LinkHelp::new(cx, stall));
        let LinkHelp { sender, receiver, messages, .. } = &help;
        let receive_once =
            format!("add `let {} = {};` to {receiver}", help.pattern(&[label]), help.call("recv"));
        if !messages.is_ever_read() {
            let note = format!("{receiver} has ended without ever receiving from {sender}");
            let help = if messages.repeats(label) { help.read_to_end(label) } else { receive_once };
            return Some(Advice::note(note).help(help));
        }
        let advice = Advice::note(format!(
            "{receiver} returns while {sender} still has {} to send",
            cx.wording.label(label)
        ));
        Some(if messages.repeats(label) {
            advice.help(help.abort_or_drain(label))
        } else {
            advice.help(receive_once).help(format!("to give up, {RETURN_ERR}"))
        })
    })
}

/// Explains a fault in which a role loops for ever without sending or receiving, while a peer's body waits for that
/// role's end with `next()`. This is a fault even if the peer has not reached the `next()` yet.
pub fn watched_role_never_ends(cx: &Context<'_>) -> Option<Advice> {
    let role =
        stuck_single_roles(cx).find(|&role| cx.snapshot.loops_silently(role) && cx.is_inferred(role))?;
    let watcher = cx.bodies.sites.iter().find(|site| site.peer == role && site.sees_end)?.role;
    let (sender, receiver) = (cx.wording.role(role), cx.wording.role(watcher));
    let note =
        format!("{sender} never leaves this loop, and `next()` gives `None` only once it has returned");
    let help = format!("give the loop a way out, or send {receiver} a last label and have it use `recv()`");
    Some(Advice::note(note).at(cx.snapshot.place(role)?).help(help))
}
