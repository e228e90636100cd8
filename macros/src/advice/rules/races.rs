//! Explains faults of timing: a message that comes after its receiver has stopped waiting, and sends that block each
//! other.

use isosession_checker::{Act, Label, Level, Origin, Role, SilentKind, State, StepKind};

use super::advice::Advice;
use crate::advice::analysis::{Context, Outcome, Snapshot, Stall};
use crate::advice::edit::Edit;

/// When roles wait to send to each other in a cycle, the fix "only this role uses `post`" is tried for at most this
/// many of them. Each try costs a search.
const MAX_SINGLE_POSTS: usize = 4;

/// What made a receiver stop waiting for a message before that message arrived.
enum Winner {
    /// A timeout, another outside event or a token, at this source location.
    Event(Origin),
    /// Another message, which was received at the source location `wait`.
    Message { from: Role, label: Label, wait: Origin },
}

/// Explains a fault in which the receiver stopped waiting for a message, after a timeout or another arm of a `select!`,
/// and the sender still sends it.
pub fn late_message(cx: &Context<'_>) -> Option<Advice> {
    let (stall, label, winner) = cx.stalls.iter().find_map(|stall| {
        let label = *stall.undelivered().first()?;
        Some((stall, label, winner(cx.snapshot, stall, label)?))
    })?;
    // If roles wait to send to each other in a cycle, blame a late message only if exactly one of those roles has given
    // up waiting for a message. Otherwise explain the cycle.
    let has_stopped_waiting = |stall: &&Stall| {
        let labels = cx.snapshot.sendable(stall.from, stall.to);
        labels.into_iter().any(|label| self::winner(cx.snapshot, stall, label).is_some())
    };
    if cx.stalls.iter().filter(has_stopped_waiting).count() != 1
        && let Some(advice) = sends_cross(cx)
    {
        return Some(advice);
    }

    let (from, to) = (stall.from, stall.to);
    // If the late message was a request, its sender may also have to stop waiting for the reply.
    let alone_or_with_next =
        |edit: Edit| [vec![edit.clone()], vec![edit, Edit::UseNext { from: to, to: from }]];
    let posts = [Edit::Post { from, to, labels: stall.undelivered().to_vec() }, post_all(cx, from, to)];
    let post = cx.first_fix(posts.into_iter().flat_map(alone_or_with_next));
    let may_leave = cx.first_fix(alone_or_with_next(Edit::MayLeave(to)));
    // If no edit fixes a session with a family, the single roles that serve its members probably send each other
    // requests in a cycle. Explain that cycle instead.
    if post.is_none()
        && may_leave.is_none()
        && cx.snapshot.system.has_families()
        && let Some(advice) = sends_cross(cx).or_else(|| send_cycle(cx))
    {
        return Some(advice);
    }

    let (sender, receiver, name) = (cx.wording.role(from), cx.wording.role(to), cx.wording.label(label));
    let (place, what) = match winner {
        Winner::Event(place) => (place, "can give up waiting here".into()),
        Winner::Message { from, label, wait } => {
            (wait, format!("can take {} from {} first here", cx.wording.label(label), cx.wording.role(from)))
        }
    };
    let may_be_many = cx.messages(stall).repeats(label) || matches!(winner, Winner::Message { .. });
    let keep_receiving = if cx.snapshot.has_ended(to) && may_be_many {
        format!("have {receiver} go on receiving from {sender} until `next()` gives `None`")
    } else {
        format!("have {receiver} go on to receive the late {name}")
    };
    let note = format!("{receiver} {what}, and {sender}, which is not told, still sends {name}");
    Some(Advice::note(note).at(place).help(post).help(may_leave).help(keep_receiving))
}

/// Explains a fault in which roles wait to send to each other in a cycle, if turning some of those sends into posts
/// fixes the session.
pub fn sends_cross(cx: &Context<'_>) -> Option<Advice> {
    Some(cycle_note(cx, &cx.snapshot.send_cycle()?).help(uncrossing_posts(cx)?))
}

/// Suggests posts that fix a session in which roles wait to send to each other in a cycle.
pub fn uncrossing_posts(cx: &Context<'_>) -> Option<String> {
    let cycle = cx.snapshot.send_cycle()?;
    let links: Vec<(Role, Role)> =
        cycle.iter().filter_map(|&from| Some((from, cx.snapshot.sends_to(from)?))).collect();
    let blocked = |&(from, to): &(Role, Role)| post_blocked(cx, from, to);
    let all = |&(from, to): &(Role, Role)| post_all(cx, from, to);
    let by_one_role =
        links.iter().take(MAX_SINGLE_POSTS).flat_map(|link| [vec![blocked(link)], vec![all(link)]]);
    let by_every_role = [links.iter().map(blocked).collect(), links.iter().map(all).collect()];
    cx.first_fix(by_one_role.chain(by_every_role))
}

/// Explains a fault in which roles wait to send to each other in a cycle, where posts alone are not known to fix the
/// session.
pub fn send_cycle(cx: &Context<'_>) -> Option<Advice> {
    let cycle = cx.snapshot.send_cycle()?;
    let (has_families, options) = (cx.snapshot.system.has_families(), cx.wording.session.options.check);
    // Do not suggest `post` to single roles that send each other requests on behalf of a family's members: each would
    // mistake the other's request for its reply.
    let are_servers = has_families && !cycle.iter().any(|&role| cx.is_family(role));
    let may_post = options.level == Level::Live && options.bound == 0 && !are_servers;
    if has_families && !may_post {
        let post =
            "have each post its request, and take the answer among the other messages that it waits for";
        return Some(
            cycle_note(cx, &cycle).help("let requests go one way only".to_owned()).help(post.to_owned()),
        );
    }
    let post = may_post.then(|| break_cycle(cx, cycle[0])).flatten();
    Some(cycle_note(cx, &cycle).help("have one of them receive before it sends".to_owned()).help(post))
}

fn cycle_note(cx: &Context<'_>, cycle: &[Role]) -> Advice {
    let roles = cx.wording.roles(cycle);
    Advice::note(format!(
        "{roles} can each decide to send at the same moment, and a role that waits in `send` hears nobody"
    ))
}

/// Suggests that `from` post the message that it is blocked on, unless the same fault would remain.
fn break_cycle(cx: &Context<'_>, from: Role) -> Option<String> {
    let to = cx.snapshot.sends_to(from)?;
    if cx.wording.has_written_type(from) {
        let labels = cx.snapshot.sendable(from, to);
        let label = labels.first().map_or("…", |&label| cx.wording.types.names.label(label));
        let (role, peer) = (cx.wording.role(from), cx.wording.name(to));
        return Some(format!(
            "write `{peer}!!{label}` in the type of {role}: that is a post, which does not wait"
        ));
    }
    let post = [post_blocked(cx, from, to)];
    match cx.try_edits(&post) {
        Outcome::SameFault => None,
        Outcome::Accepted => Some(cx.describe(&post)),
        Outcome::OtherFault => Some(format!("{}; another fault then remains", cx.describe(&post))),
        Outcome::Unknown => {
            Some(format!("{}; the check could not tell whether that is enough", cx.describe(&post)))
        }
    }
}

/// The edit that posts the labels that `from` is now waiting to send to `to`.
fn post_blocked(cx: &Context<'_>, from: Role, to: Role) -> Edit {
    Edit::Post { from, to, labels: cx.snapshot.sendable(from, to) }
}

/// The edit that posts every label that `from` ever sends to `to`.
fn post_all(cx: &Context<'_>, from: Role, to: Role) -> Edit {
    Edit::Post { from, to, labels: cx.recheck.sent_labels(from, to) }
}

/// What made the blocked link's receiver stop waiting for `label`: the latest timeout or other message that ended a
/// wait in which `label` was also accepted. Anything before the receiver's last message from the link's sender is
/// ignored.
fn winner(snapshot: Snapshot<'_>, &Stall { from, to, .. }: &Stall, label: Label) -> Option<Winner> {
    let (fault, machine) = (snapshot.fault, snapshot.system.machine(to));
    let received =
        fault.trace.iter().enumerate().filter(|(_, step)| step.to == to && step.kind != StepKind::Send);
    let since = received.clone().rfind(|(_, step)| step.from == from).map_or(0, |(index, _)| index + 1);
    let message = received.rev().take_while(|&(index, _)| index >= since).find_map(|(index, step)| {
        let is_race = |state: &&State| accepts(state, from, label) && accepts(state, step.from, step.label);
        let wait = machine.states().map(|(_, state)| state).find(is_race)?.origin;
        Some((index, Winner::Message { from: step.from, label: step.label, wait }))
    });
    let event = fault.silent.iter().rfind(|step| {
        step.role == to
            && matches!(step.kind, SilentKind::Event | SilentKind::MayNever | SilentKind::Cancelled)
            && step.after >= since
            && accepts(machine.state(step.state), from, label)
    });
    match message {
        Some((index, winner)) if event.is_none_or(|event| event.after <= index) => Some(winner),
        _ => Some(Winner::Event(event?.origin)),
    }
}

/// Whether a role in `state` can receive the label `wanted` from `from`.
fn accepts(state: &State, from: Role, wanted: Label) -> bool {
    let mut acts = state.summands().iter().map(|step| &step.act);
    acts.any(|act| matches!(*act, Act::Receive { peer, label, .. } if (peer, label) == (from, wanted)))
}
