//! Explains the faults in which one role stops, and leaves a peer or a member waiting.

use isosession_checker::process::Deed;
use isosession_checker::{Act, Level, Origin, Role, Size, Summand, Token};

use super::advice::{AND, Advice};
use crate::advice::analysis::{Context, MemberStall, Outcome, Side, Stall, StallKind, reachable};
use crate::advice::edit::Edit;
use crate::advice::message::{Message, transitions};

/// The most loops over a family before which a `close()` is tried. Each try costs a search.
const MAX_LOOPS: usize = 3;

/// Explains a fault in which a role is stuck in a send or a receive, because its peer has stopped on a token.
pub fn peer_stopped_on_token(cx: &Context<'_>) -> Option<Advice> {
    cx.by_member.stalls().iter().find_map(|stall| {
        let (stuck, peer, what) = match stall.kind {
            StallKind::Unsent(_) => (stall.to, stall.from, "receive"),
            StallKind::Unread(_) => (stall.from, stall.to, "send"),
            StallKind::Refused(_) => return None,
        };
        let token = cx.stopped_by(peer).filter(|_| cx.by_member.is_stuck(stuck))?;
        let (race, next) = (race_token(cx, stall, token), use_next(cx, stall));
        let [role, peer] = [stuck, peer].map(|id| cx.wording.role(cx.declared_role(id)));
        let note = format!(
            "{peer} can stop once `{}` is cancelled, and this {what} of {role} would go on waiting",
            cx.wording.token(token)
        );
        let may_leave =
            (what == "send").then(|| cx.fix(Edit::MayLeave(cx.declared_role(stall.to)))).flatten();
        (race.is_some() || next.is_some() || may_leave.is_some())
            .then(|| Advice::note(note).at(cx.by_member.place(stuck)).help(next).help(race).help(may_leave))
    })
}

/// Suggests that the role which is stuck on the link `stall` also wait for `token`, unless the same fault would remain.
pub fn race_token(cx: &Context<'_>, stall: &Stall, token: Token) -> Option<String> {
    let (from, to) = (cx.declared_role(stall.from), cx.declared_role(stall.to));
    let sent = stall.undelivered().first();
    let (role, peer) = if sent.is_some() { (from, to) } else { (to, from) };
    let (wording, name, options) = (cx.wording, cx.wording.token(token), cx.wording.session.options.check);
    let allows_send_arms = options.bound == 0 && options.level == Level::Live;
    if sent.is_some() && !allows_send_arms {
        return None;
    }
    let arm = format!("() = {name}.cancelled() => return Ok(())");
    let help = match sent {
        _ if wording.has_written_type(role) => format!(
            "add `+ cancelled({name}) . end` there in the type of {}{}",
            wording.role(role),
            if sent.is_some() { ", with `room` before the send" } else { "" }
        ),
        _ if cx.select_of(role).is_some() => format!("add the arm `{arm}`"),
        Some(&label) => format!(
            "race the send against the token, with `select! {{ () = {}.send({})? => {{}} {arm} }}`",
            cx.peer_name(to),
            wording.pattern(from, to, label)
        ),
        None => format!("make the receive an arm of a `select!`, beside `{arm}`"),
    };
    cx.unless_futile(Edit::RaceToken { role, peer, token }, help)
}

/// Suggests that the receiver of the link `stall`, whose sender has ended, receive with `next()`.
pub fn use_next(cx: &Context<'_>, stall: &Stall) -> Option<String> {
    let (from, to) = (cx.declared_role(stall.from), cx.declared_role(stall.to));
    if !stall.undelivered().is_empty() || !cx.by_member.has_ended(stall.from) || !cx.is_inferred(to) {
        return None;
    }
    let (peer, sender) = (cx.peer_name(from), cx.wording.role(from));
    if cx.select_of(to).is_some() {
        return Some(format!("add the arm `None = {peer}.next()? => …`, which runs once {sender} has ended"));
    }
    let help = format!("receive with `{peer}.next()`, which gives `None` once {sender} has ended");
    cx.unless_futile(Edit::UseNext { from, to }, help)
}

/// Explains a fault in which a member waits for a message that a single role sends in a loop over the family, but the
/// member has joined after that loop, or the role has skipped it.
pub fn member_misses_loop(cx: &Context<'_>) -> Option<Advice> {
    cx.member_stalls.iter().filter(|link| link.member_side == Side::Receiver).find_map(|link| {
        let loops = loops_that_send(cx, link);
        let mut tried = loops.iter().take(MAX_LOOPS);
        tried
            .clone()
            .find_map(|send| joins_late(cx, link, send))
            .or_else(|| tried.find_map(|send| skips(cx, link, send)))
    })
}

/// A send to each member of a family.
struct Broadcast {
    /// The source location of the `for`.
    head: Origin,
    message: Message,
}

/// The loops in which the single role of `link` sends each member something that the link's member waits for, last
/// first.
fn loops_that_send(cx: &Context<'_>, link: &MemberStall) -> Vec<Broadcast> {
    let StallKind::Unsent(wanted) = &link.stall.kind else { return Vec::new() };
    let machine = cx.snapshot.system.machine(link.role);
    let broadcast = |head: &Summand| {
        let Act::Next { name, .. } = head.act else { return None };
        let is_in_loop = |step: &Summand| !matches!(step.act, Act::Done { name: done, .. } if done == name);
        let mut messages =
            reachable(machine, [head.next], is_in_loop).into_iter().filter_map(|it| Message::of(&it.act));
        let message = messages.find(|it| it.is_to(link.family) && wanted.contains(&it.label))?;
        Some(Broadcast { head: head.origin, message })
    };
    let mut loops: Vec<Broadcast> = transitions(machine).filter_map(broadcast).collect();
    loops.sort_by_key(|send| std::cmp::Reverse(send.head));
    loops.dedup_by_key(|send| send.head);
    loops
}

/// The edit that closes the family of `link` before the loop of `send`, if members can still join it.
fn close_first(cx: &Context<'_>, link: &MemberStall, send: &Broadcast) -> Option<Edit> {
    let is_open = cx.snapshot.system.size(link.family) == Some(Size::Open);
    is_open.then_some(Edit::Close { role: link.role, family: link.family, before: send.head })
}

fn joins_late(cx: &Context<'_>, link: &MemberStall, send: &Broadcast) -> Option<Advice> {
    let close = [close_first(cx, link, send)?];
    let (family, label) = (cx.wording.role(link.family), cx.wording.label(send.message.label));
    let note = format!(
        "a member of {family} can join once this loop has begun, and then never gets {label}; the check cannot tell \
         that no handle is left"
    );
    let next = cx
        .by_member
        .has_ended(link.stall.from)
        .then(|| cx.fix(Edit::UseNext { from: link.role, to: link.family }));
    matches!(cx.try_edits(&close), Outcome::Accepted | Outcome::OtherFault)
        .then(|| Advice::note(note).at(send.head).help(cx.describe(&close)).help(next.flatten()))
}

fn skips(cx: &Context<'_>, link: &MemberStall, send: &Broadcast) -> Option<Advice> {
    let (wording, body) = (cx.wording, cx.recheck.inferred_body(link.role)?);
    let is_loop = |deed, origin| deed == Deed::Begin(link.family) && origin == send.head;
    let branch = body.bypass(cx.snapshot.place(link.role)?, is_loop)?;
    let (role, family) = (wording.role(link.role), wording.name(link.family));
    let note = format!(
        "from here {role} can skip the loop that sends {} to each member of `{family}`{}",
        wording.label(send.message.label),
        wording.at(send.head)
    );
    let closes =
        transitions(cx.snapshot.system.machine(link.role)).any(|step| step.act == Act::Close(link.family));
    let mut help = "run that loop on every branch".to_owned();
    if close_first(cx, link, send).is_some() && !closes {
        help += &format!("{AND}call `{family}.close()` just before it, so that no member joins later");
    }
    Some(Advice::note(note).at(branch).help(help))
}

/// The first stuck role that has a `#[may_never]` arm where it waits, and that arm's source location.
fn beside_may_never(cx: &Context<'_>) -> Option<(Role, Origin)> {
    cx.snapshot.fault.roles.iter().filter(|&&role| !cx.snapshot.has_ended(role)).find_map(|&role| {
        let arm = cx.snapshot.transitions(role).iter().find(|arm| arm.act == Act::MayNever)?;
        Some((role, arm.origin))
    })
}

/// A note for any deadlock or starvation in which a role is stuck although it has a `#[may_never]` arm.
pub fn may_never_note(cx: &Context<'_>) -> Option<String> {
    let (role, arm) = beside_may_never(cx).filter(|_| cx.snapshot.fault.refused().is_none())?;
    Some(format!(
        "the `#[may_never]` arm of {}{} can win, but is no way out; a message, a peer's end, a cancelled token or a \
         timer's arm would be one",
        cx.wording.role(role),
        cx.wording.at(arm)
    ))
}

/// Explains a fault in which a role has nothing to wait for but a `#[may_never]` arm, and peers that do nothing for it.
pub fn only_may_never(cx: &Context<'_>) -> Option<Advice> {
    let (role, arm) = beside_may_never(cx).filter(|_| cx.snapshot.fault.refused().is_none())?;
    let (names, waiter) = (&cx.snapshot.system.names, cx.wording.role(role));
    let (token, declare) = match names.tokens().next() {
        Some(token) => (names.token(token), String::new()),
        None => {
            let name = if names.find_role("stop").is_some() { "stop_token" } else { "stop" };
            (name, format!("declare `token {name};`{AND}"))
        }
    };
    let stop = format!(
        "{declare}give {waiter} the arm `() = {token}.cancelled() => return Ok(())`{AND}call `{token}.cancel()` in the \
         role that decides to stop, before it waits for {waiter}"
    );
    let limit = "limit the wait, with an arm such as `() = sleep(limit) => return Ok(())`";
    Some(Advice::default().at(arm).help(stop).help(limit.to_owned()))
}
