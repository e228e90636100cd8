//! Explains the faults of roles that call each other, by sending a request and then waiting for its answer.

use indexmap::IndexSet;
use isosession_checker::text::list;
use isosession_checker::{Label, Level, Role};

use super::advice::{AND, Advice};
use super::races::uncrossing_posts;
use crate::advice::analysis::{Call, CallCycle, Context, StallKind};

/// Explains a fault in which each role on a cycle waits for the next to take or to answer its request.
pub fn cycle_of_calls(cx: &Context<'_>) -> Option<Advice> {
    let cycle = cx.call_cycle()?;
    let mut note = "this is a cycle of calls, in which each role waits for the next:".to_owned();
    for (index, (incoming, call)) in cycle.with_incoming().enumerate() {
        let when = match (index, incoming.is_taken) {
            (0, _) => String::new(),
            (_, true) => format!(", before it answers {},", cx.wording.label(incoming.request)),
            (_, false) => ", at the same time,".into(),
        };
        let (caller, callee) = (role(cx, call.caller), role(cx, call.callee));
        let (request, at) = (cx.wording.label(call.request), cx.wording.at(call.origin));
        note += &if call.answers.is_empty() {
            format!("\n         {caller}{when} waits for {callee} to take {request}{at}")
        } else {
            format!("\n         {caller}{when} calls {callee} with {request}{at}")
        };
    }
    let callers = cycle.calls.iter().map(|call| call.caller);
    let advice = Advice::note(note + &written_types(cx, callers)).at(cycle.calls.last()?.origin);
    // If every role already serves while it waits, only the sends are in each other's way.
    if cycle.with_incoming().all(|(incoming, call)| cx.serves_while_waiting(call, incoming)) {
        let posts = uncrossing_posts(cx).or_else(|| keep_serving(cx, &cycle));
        return Some(advice.help(posts).help(remove_last_call(cx, &cycle)));
    }
    Some(
        advice
            .help(remove_last_call(cx, &cycle))
            .help(post_without_answer(cx, &cycle))
            .help(keep_serving(cx, &cycle)),
    )
}

/// Explains a fault in which a role waits for an answer, and first gets a message that it takes only between calls.
pub fn message_ahead_of_answer(cx: &Context<'_>) -> Option<Advice> {
    cx.stalls.iter().find_map(|stall| {
        let StallKind::Refused(label) = stall.kind else { return None };
        let (from, to) = (stall.from, stall.to);
        // A `select!` that lacks the arm is explained as such.
        let is_served_later = cx.select_of(to).is_none() && cx.is_unprompted(from, to, label);
        let call = cx.call(to, from).filter(|_| is_served_later)?;
        let note = format!(
            "{} waits here for the answer to {}, but messages from {} arrive in order, \
             and {} can come first{}",
            role(cx, to),
            cx.wording.label(call.request),
            role(cx, from),
            cx.wording.label(label),
            written_types(cx, [to])
        );
        let help = format!(
            "have {} keep serving while it waits, with {}",
            role(cx, to),
            serving_loop(cx, &call, from, label)
        );
        Some(Advice::note(note).at(cx.snapshot.place(to)).help(help))
    })
}

/// Suggests doing without the call that closes the cycle, by carrying its data in the other calls.
fn remove_last_call(cx: &Context<'_>, cycle: &CallCycle) -> Option<String> {
    let (last, others) = cycle.calls.split_last()?;
    let (caller, request) = (role(cx, last.caller), cx.wording.label(last.request));
    if last.answers.is_empty() {
        let answers: Option<Vec<Label>> =
            others.iter().rev().map(|call| call.answers.first().copied()).collect();
        let answers = labels(cx, answers?);
        return Some(format!("return what {request} says in {answers}, and have {caller} no longer send it"));
    }
    let requests = labels(cx, others.iter().map(|call| call.request));
    Some(format!("pass what {caller} needs in {requests}, so that it never calls {}", role(cx, last.callee)))
}

/// Suggests posts that need no answer. One breaks a cycle of three or more. Two roles must both post, since a post
/// from one would arrive ahead of the answer that the other waits for.
fn post_without_answer(cx: &Context<'_>, cycle: &CallCycle) -> Option<String> {
    let is_pair = cycle.calls.len() == 2;
    let calls = if is_pair { &cycle.calls[..] } else { std::slice::from_ref(cycle.calls.last()?) };
    if !are_awaited(cx, calls) {
        return None;
    }
    let posts = calls.iter().map(|call| {
        let (peer, request) = (peer(cx, call.callee), pattern(cx, call.caller, call.callee, call.request));
        format!("{} use `{peer}.post({request})?`", role(cx, call.caller))
    });
    let posts = list(posts, "and");
    let answers = labels(cx, calls.iter().flat_map(|call| call.answers.clone()));
    let help = if answers.is_empty() {
        format!("have {posts}, which does not wait")
    } else {
        format!("have {posts}, and do without {answers}")
    };
    with_posts(cx, help)
}

/// Suggests taking requests while waiting for an answer.
fn keep_serving(cx: &Context<'_>, cycle: &CallCycle) -> Option<String> {
    let serve = |(incoming, call): (&Call, &Call)| serving_loop(cx, call, incoming.caller, incoming.request);
    // A role cannot serve a request during a call if serving it takes another such call.
    let can_serve = |(incoming, call): (&Call, &Call)| !cx.calls_to_answer(call, incoming);
    let first = cycle.with_incoming().next()?;
    let has_one_start =
        cycle.with_incoming().skip(1).all(|(incoming, call)| !cx.calls_unasked(call, incoming));
    if has_one_start && can_serve(first) {
        return Some(format!(
            "have {} keep serving while it waits, with {}",
            role(cx, first.1.caller),
            serve(first)
        ));
    }
    // Calls can begin at the same moment, and then sends would block each other before any `select!` is reached.
    let post = "have each of them `post` its request and its answer";
    let help = if cycle.with_incoming().all(can_serve) {
        let waiting = cycle.with_incoming().find(|(_, call)| !call.answers.is_empty())?;
        let example = format!("as {} would with {}", role(cx, waiting.1.caller), serve(waiting));
        format!("{post}{AND}keep serving while it waits, {example}")
    } else if are_awaited(cx, &cycle.calls) {
        format!(
            "{post}{AND}take the answer to its own request later, as an arm of the `select!` that takes requests"
        )
    } else {
        return None;
    };
    with_posts(cx, help)
}

/// Whether each callee takes its request while it is idle. If not, a posted request would never be read.
fn are_awaited(cx: &Context<'_>, calls: &[Call]) -> bool {
    calls.iter().all(|call| cx.is_unprompted(call.caller, call.callee, call.request))
}

/// The code of a wait for the answer to `call` that also takes `request` from `from`.
fn serving_loop(cx: &Context<'_>, call: &Call, from: Role, request: Label) -> String {
    let arm = |from, label| format!("{} = {}.recv()?", pattern(cx, from, call.caller, label), peer(cx, from));
    let answers = call.answers.iter().map(|&answer| format!("{} => break, ", arm(call.callee, answer)));
    let end = cx.sees_callee_end(call).then(|| format!("None = {}.next()? => …, ", peer(cx, call.callee)));
    format!(
        "`loop {{ select! {{ {}{} => … }} }}`",
        answers.chain(end).collect::<String>(),
        arm(from, request)
    )
}

/// Adds to `help`, which suggests posts, what the session's options need for that. `None` if its level rules them out.
fn with_posts(cx: &Context<'_>, help: String) -> Option<String> {
    let options = cx.wording.session.options.check;
    let help = if options.bound > 0 {
        format!("{help}{AND}remove `bound`, which cannot go with posts")
    } else {
        help
    };
    (options.level == Level::Live).then_some(help)
}

/// A further line for a note, if any of `roles` has a written type. The fixes are worded for bodies.
fn written_types(cx: &Context<'_>, roles: impl IntoIterator<Item = Role>) -> String {
    let mut roles: Vec<Role> = roles.into_iter().map(|role| cx.declared_role(role)).collect();
    roles.retain(|&role| cx.wording.has_written_type(role));
    if roles.is_empty() {
        return String::new();
    }
    format!(
        "\n       a fix must also change what is written for {}, where `!!` is a post \
         and `+` joins the arms of a `select!`",
        cx.wording.roles(&roles)
    )
}

/// A list of labels without repeats, such as "`Done` and `Value`".
fn labels(cx: &Context<'_>, labels: impl IntoIterator<Item = Label>) -> String {
    list(IndexSet::<Label>::from_iter(labels).into_iter().map(|label| cx.wording.label(label)), "and")
}

/// The name in backticks of a role, or of a member's family.
fn role(cx: &Context<'_>, id: Role) -> String {
    cx.wording.role(cx.declared_role(id))
}

/// The name by which a peer's code talks to a role or a member.
fn peer(cx: &Context<'_>, id: Role) -> String {
    cx.peer_name(cx.declared_role(id))
}

fn pattern(cx: &Context<'_>, from: Role, to: Role, label: Label) -> String {
    cx.wording.pattern(cx.declared_role(from), cx.declared_role(to), label)
}
