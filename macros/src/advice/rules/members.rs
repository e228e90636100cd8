//! Explains the faults in which a link between a single role and a member of a family is blocked.

use isosession_checker::{Act, BadDefer, Label, Role, SilentStep, Size, Whom};

use super::advice::{AND, Advice};
use crate::advice::analysis::{Context, MemberStall, Side, StallKind};
use crate::advice::edit::Edit;
use crate::advice::message::transitions;
use crate::lower::tree::Target;
use crate::resolve::FnKind;

/// The blocked links whose sender or receiver, as `side` says, is a member of a family.
fn with_member_as<'a>(cx: &'a Context<'_>, side: Side) -> impl Iterator<Item = &'a MemberStall> {
    cx.member_stalls.iter().filter(move |link| link.member_side == side)
}

/// The labels that the receiver of `link` waits for, if its sender has ended.
fn awaited_in_vain<'a>(cx: &Context<'_>, link: &'a MemberStall) -> Option<&'a [Label]> {
    let StallKind::Unsent(wanted) = &link.stall.kind else { return None };
    cx.by_member.has_ended(link.stall.from).then_some(wanted)
}

/// Explains a deferred message that is not its member's last. The fault itself says how to fix that, so this only adds
/// what is special to a handle's methods.
pub fn deferred_too_early(cx: &Context<'_>) -> Option<Advice> {
    let (why, family) = (cx.snapshot.fault.bad_defer()?, cx.snapshot.fault.roles[1]);
    let method = (family, FnKind::HandleMethod);
    let note = "a method that talks is one member, with all its calls on `self`; move each request to a method of its \
                own, and call those from one that names no peer";
    let is_in_method =
        why == BadDefer::GoesOn && cx.bodies.functions.iter().any(|it| (it.role, it.kind) == method);
    Some(if is_in_method { Advice::note(note) } else { Advice::default() })
}

/// Explains a fault in which a member has sent a request to a single role, which has ended without replying.
pub fn request_unanswered(cx: &Context<'_>) -> Option<Advice> {
    with_member_as(cx, Side::Receiver).find_map(|link| {
        let &[reply] = awaited_in_vain(cx, link)? else { return None };
        let member = link.stall.to;
        let last_step =
            cx.by_member.fault.trace.iter().rfind(|step| step.from == member || step.to == member);
        let request = last_step.filter(|step| step.to == link.stall.from)?.label;
        let role = cx.wording.role(link.role);
        let note = format!("{role} can take {} from a member and never answer it", cx.wording.label(request));
        let help = format!("have {role} send {} on every branch", cx.wording.label(reply));
        Some(Advice::note(note).help(help).help(cx.fix(Edit::UseNext { from: link.role, to: link.family })))
    })
}

/// Explains a fault in which a member waits for a single role that has ended, perhaps after telling only one other
/// member to stop.
pub fn member_not_told_to_stop(cx: &Context<'_>) -> Option<Advice> {
    let link = with_member_as(cx, Side::Receiver).find(|link| awaited_in_vain(cx, link).is_some())?;
    let to_another_member = cx.by_member.fault.trace.iter().rfind(|step| {
        step.from == link.stall.from && step.to != link.stall.to && cx.declared_role(step.to) == link.family
    });
    let (role, family) = (cx.wording.role(link.role), cx.wording.name(link.family));
    let member = cx.wording.member_variable(link.family);
    let advice = match to_another_member.filter(|step| ends_after(cx, link.family, step.label)) {
        Some(stop) => {
            Advice::note(format!("a send reaches one member, and {role} returns with others still waiting"))
                .help(format!(
                    "tell each of them, with `for {member} in {family} {{ {member}.send({}){}; }}`",
                    cx.wording.pattern(link.role, link.family, stop.label),
                    cx.call_suffix(link.role)
                ))
        }
        None => Advice::note(format!("{role} can return while a member of `{family}` still waits for it"))
            .help(format!(
                "have {role} send each member a last label, in `for {member} in {family} {{ … }}`"
            )),
    };
    Some(advice.help(cx.fix(Edit::UseNext { from: link.role, to: link.family })))
}

/// Whether a member of `family` can end directly after receiving `label`.
fn ends_after(cx: &Context<'_>, family: Role, label: Label) -> bool {
    let machine = cx.snapshot.system.machine(family);
    transitions(machine).any(|step| {
        matches!(step.act, Act::Receive { .. })
            && step.edge().is_some_and(|edge| edge.label == label)
            && machine.state(step.next).is_end()
    })
}

/// Explains a fault in which a member has a message for a single role that has ended.
pub fn member_message_unread(cx: &Context<'_>) -> Option<Advice> {
    with_member_as(cx, Side::Sender).find_map(|link| {
        let StallKind::Unread(labels) = &link.stall.kind else { return None };
        let label = cx.wording.label(*labels.first().filter(|_| cx.by_member.has_ended(link.stall.to))?);
        let (role, family) = (cx.wording.role(link.role), cx.wording.name(link.family));
        let note = format!("{role} can return while a member of `{family}` still has {label} for it");
        let post = cx.fix(Edit::Post { from: link.family, to: link.role, labels: labels.clone() });
        Some(
            Advice::note(note)
                .help(wait_before_stopping(cx, link))
                .help(drain(cx, link))
                .help(post)
                .help(cx.fix(Edit::MayLeave(link.role))),
        )
    })
}

/// The loop with which `role` waits for the end of `family`.
fn draining_loop(cx: &Context<'_>, role: Role, family: Role) -> String {
    format!("`while let Some(_) = {}.next(){} {{}}`", cx.wording.name(family), cx.call_suffix(role))
}

/// Suggests that the single role of `link` read all that its members send before it returns.
pub fn drain(cx: &Context<'_>, link: &MemberStall) -> String {
    let is_open = cx.snapshot.system.size(link.family) == Some(Size::Open);
    let close =
        if is_open { format!("call `{}.close()` and ", cx.wording.name(link.family)) } else { String::new() };
    let (role, reading) = (cx.wording.role(link.role), draining_loop(cx, link.role, link.family));
    format!("have {role} {close}read to the end first, with {reading}")
}

/// If the single role of `link` has ended on a message from the role that closed the family, suggests that the sender
/// wait for the members first.
fn wait_before_stopping(cx: &Context<'_>, link: &MemberStall) -> Option<String> {
    let (system, fault) = (cx.snapshot.system, cx.snapshot.fault);
    let stop = fault.trace.iter().rfind(|step| step.to == link.role && step.from != link.family)?;
    let closes = |step: &SilentStep| step.role == stop.from && *step.act(system) == Act::Close(link.family);
    fault.silent.iter().any(closes).then(|| {
        format!(
            "have {} wait for the members before it sends {}, with {}",
            cx.wording.role(stop.from),
            cx.wording.label(stop.label),
            draining_loop(cx, stop.from, link.family)
        )
    })
}

/// Explains a fault in which a role waits in `recv()` for one member that has ended, or for any member after all of
/// them have ended.
pub fn awaited_member_has_ended(cx: &Context<'_>) -> Option<Advice> {
    with_member_as(cx, Side::Sender).find_map(|link| {
        let wanted = awaited_in_vain(cx, link).filter(|_| !cx.by_member.fault.spins(link.stall.to))?;
        let pattern =
            wanted.first().map_or("_".into(), |&label| cx.wording.pattern(link.family, link.role, label));
        let (role, family) = (cx.wording.role(link.role), cx.wording.name(link.family));
        let member = cx.wording.member_variable(link.family);
        let mut peers = cx.snapshot.transitions(link.role).iter().filter_map(|step| step.act.peer());
        // If the family never sends anything, the role's type has no transition for its receive, so also look at the
        // receive as it is written in the body.
        let receive = cx.snapshot.place(link.role).and_then(|place| cx.receive_at(place));
        let awaits_any = peers.any(|peer| peer.role == link.family && matches!(peer.whom, Whom::Any(_)))
            || receive.is_some_and(|site| site.peer == link.family && site.target == Target::Any);
        let (note, awaited, pattern) = if awaits_any {
            let note = format!("`recv()` goes on waiting when every member of `{family}` has ended");
            (note, family, format!("({member}, {pattern})"))
        } else {
            let system = cx.snapshot.system;
            let may_leave = system.size(link.family) == Some(Size::Open) || system.may_leave(link.family);
            let how =
                if may_leave { "can leave at any point, as when it is cancelled" } else { "can have ended" };
            (format!("a member of `{family}` {how}, and `recv()` would go on waiting"), &*member, pattern)
        };
        let help = if cx.wording.has_written_type(link.role) {
            format!("add `+ closed({awaited}) . …` to the type of {role} there, and receive with `next()`")
        } else {
            let suffix = cx.call_suffix(link.role);
            format!(
                "have {role} use `let Some({pattern}) = {awaited}.next(){suffix} else \
                 {{ … }}`, which sees that"
            )
        };
        Some(Advice::note(note).help(help))
    })
}

/// Explains a fault in which a member sends a label that a single role does not accept at that point.
pub fn role_refuses_label(cx: &Context<'_>) -> Option<Advice> {
    with_member_as(cx, Side::Sender).find_map(|link| {
        let StallKind::Refused(label) = link.stall.kind else { return None };
        let (role, family) = (cx.wording.role(link.role), cx.wording.name(link.family));
        let (member, suffix) = (cx.wording.member_variable(link.family), cx.call_suffix(link.role));
        let note = format!(
            "each member of `{family}` goes at its own pace, and `{family}.recv()` takes whichever is first"
        );
        let accept = format!("have {role} take {} there too", cx.wording.label(label));
        Some(
            Advice::note(note)
                .help(accept)
                .help(format!("receive from one member, as in `{member}.recv(){suffix}`")),
        )
    })
}

/// Explains a fault in which a single role sends a label that a member does not accept at that point.
pub fn member_refuses_label(cx: &Context<'_>) -> Option<Advice> {
    with_member_as(cx, Side::Receiver).find_map(|link| {
        let StallKind::Refused(label) = link.stall.kind else { return None };
        let (role, family) = (cx.wording.role(link.role), cx.wording.role(link.family));
        let note = match cx.snapshot.system.size(link.family) {
            Some(Size::Open) => {
                format!("a member of {family} can join at any time, and has then missed what came before")
            }
            _ => "the check takes an index to give any member, so two names may be one member".into(),
        };
        let accept = format!("have {family} take {} there too", cx.wording.label(label));
        Some(
            Advice::note(note)
                .help(accept)
                .help(format!("have {role} send it only to a member that is ready for it")),
        )
    })
}

/// Explains a fault in which a role picks members by index or by `for`, and so can send a message that is meant for
/// subscribers to another kind of member.
pub fn subscribers_share_family(cx: &Context<'_>) -> Option<Advice> {
    let (link, wrong) =
        with_member_as(cx, Side::Receiver).find_map(|link| Some((link, cx.wrong_audience(link)?)))?;
    let (role, family, label) =
        (cx.wording.role(link.role), cx.wording.name(link.family), cx.wording.label(wrong.label));
    let reach = if wrong.is_loop {
        "a `for` visits every member"
    } else {
        "the check takes an index to give any member"
    };
    let note = format!(
        "{reach} of `{family}`, so {label} can go to one that begins with {}, which never takes it",
        cx.wording.label(wrong.opening)
    );

    let is_taken = cx.wording.types.names.find_role("subscriber").is_some();
    let new = if is_taken { format!("{family}_subscriber") } else { "subscriber".into() };
    let size = if cx.snapshot.system.size(link.family) == Some(Size::Open) { ".." } else { "n" };
    let at = cx.wording.at(wrong.receive);
    let moved = if cx
        .bodies
        .functions
        .iter()
        .any(|function| function.role == link.family && function.kind == FnKind::HandleMethod)
    {
        format!("move the method that receives {label}{at} to `impl {new}::Handle`")
    } else {
        format!("move the code that receives {label}{at} to that role")
    };
    let member = cx.wording.member_variable(link.family);
    let pattern = cx.wording.pattern(link.role, link.family, wrong.label);
    // A subscriber that is still sending its first message would block a `send`.
    let delivery = match (wrong.waits, wrong.is_loop) {
        (true, true) => format!("`for {member} in {new} {{ {member}.post({pattern})?; }}`"),
        (true, false) => format!("`{new}[…].post({pattern})?`"),
        (false, true) => format!("`for {member} in {new}`"),
        (false, false) => format!("`{new}[…]`"),
    };
    let help = format!(
        "give subscribers a family of their own: declare `role {new}[{size}];`{AND}{moved}\
         {AND}have {role} use {delivery} here\
         {AND}serve both, with `select! {{ Some(…) = {family}.next()? => …, \
         Some(…) = {new}.next()? => …, else => break }}`"
    );
    Some(Advice::note(note).at(wrong.origin).help(help))
}
