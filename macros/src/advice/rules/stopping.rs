//! Explains the faults in which one role stops, and leaves a peer or a member waiting.

use isosession_checker::process::Deed;
use isosession_checker::{Act, Level, Origin, SilentKind, Size, Summand, Token};

use super::advice::{AND, Advice};
use super::members::drain;
use crate::advice::analysis::{Context, MemberStall, Outcome, Side, Stall, StallKind, reachable};
use crate::advice::edit::Edit;
use crate::advice::message::{Message, transitions};
use crate::resolve::FnKind;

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
        let is_this_link = |link: &&MemberStall| (link.stall.from, link.member_side) == (stuck, Side::Sender);
        let drain = cx.member_stalls.iter().find(is_this_link).map(|link| drain(cx, link));
        (race.is_some() || next.is_some() || may_leave.is_some()).then(|| {
            Advice::note(note).at(cx.by_member.place(stuck)).help(next).help(race).help(drain).help(may_leave)
        })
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

/// Explains any other fault that goes away if a family is closed before a loop over its members.
pub fn member_joins_after_loop(cx: &Context<'_>) -> Option<Advice> {
    let (system, wording) = (cx.snapshot.system, cx.wording);
    let lookups = cx.snapshot.fault.silent.iter().rev().filter(|step| step.kind == SilentKind::Members);
    lookups.take(MAX_LOOPS).find_map(|step| {
        let Act::Begin { family, .. } = *step.act(system) else { return None };
        let close = cx.fix(Edit::Close { role: step.role, family, before: step.origin })?;
        let note = format!(
            "a member of {} can join once this loop has begun, and is then left out",
            wording.role(family)
        );
        Some(Advice::note(note).at(step.origin).help(close))
    })
}

/// Explains a fault in which a handle's method cancels a token and then waits for a role to finish, while that role
/// waits for the end of the method's family.
pub fn call_waits_for_its_own_end(cx: &Context<'_>) -> Option<Advice> {
    let (snapshot, wording) = (cx.snapshot, cx.wording);
    let (system, stuck) = (snapshot.system, &snapshot.fault.roles);
    let mut pairs = stuck.iter().flat_map(|&role| stuck.iter().map(move |&family| (role, family)));
    let (role, family) = pairs.find(|&(role, family)| {
        let sees_end =
            |step: &Summand, peer| matches!(step.act, Act::Closed(_)) && step.act.peers() == [peer];
        let needs_role = |step: &Summand| match step.act {
            Act::Cancelled(token) => system.machine(role).cancels(token),
            _ => sees_end(step, role),
        };
        cx.bodies.functions.iter().any(|it| (it.role, it.kind) == (family, FnKind::HandleMethod))
            && cx.cancelled_tokens().any(|token| system.machine(family).cancels(token))
            && snapshot.transitions(role).iter().any(|step| sees_end(step, family))
            && snapshot.transitions(family).iter().any(needs_role)
    })?;
    let (name, member) = (wording.name(role), wording.member_variable(family));
    let note = format!(
        "the call that waits here is itself a member of {}, so that family does not end until the call has",
        wording.role(family)
    );
    let help = format!(
        "have the method ask and wait for an answer, as with `{name}.send(Finish)` and `{name}.recv()`\
         {AND}have `{name}` keep `{member}.defer(Finished)`, which ends the member, and send that reply once it is done"
    );
    Some(Advice::note(note).at(snapshot.place(family)).help(help))
}
