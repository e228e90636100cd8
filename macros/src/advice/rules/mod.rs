//! The functions, called *rules*, that each explain one kind of fault, and the order in which they are tried.
//!
//! A rule is a function from a [`Context`] to an [`Advice`], or to `None` if the fault is not of the kind that the rule
//! knows. To add a rule, write the function in the file for its topic, and list it in [`RULES`]. If its fix can be
//! expressed as an [`Edit`](super::Edit), offer it through [`Context::fix`] or [`Context::unless_futile`], which check
//! the edited session first.

mod advice;
mod bodies;
mod calls;
mod choices;
mod endings;
mod link_help;
mod may_never;
mod members;
mod patterns;
mod races;
mod send_arms;
mod stopping;
mod tokens;

use isosession_checker::{Fault, Origin};

use super::analysis::{CheckedSession, Context};
use advice::Advice;

type Rule = fn(&Context<'_>) -> Option<Advice>;

/// The functions that explain a fault. The first that returns advice is used, so a specific cause goes before a general
/// one.
const RULES: &[Rule] = &[
    members::deferred_too_early,
    bodies::cfg_removes_exit,
    // Faults of a shutdown. The later rules would take the role that has stopped for one that forgets a message.
    stopping::call_waits_for_its_own_end,
    send_arms::request_is_dropped,
    stopping::peer_stopped_on_token,
    tokens::token_is_not_cancelled,
    send_arms::no_room_is_certain,
    // The later rules see one link at a time, and would take a request for a late or a missing message.
    calls::cycle_of_calls,
    calls::message_ahead_of_answer,
    // Faults on a link between a single role and a member of a family.
    members::subscribers_share_family,
    members::request_unanswered,
    stopping::member_misses_loop,
    stopping::member_joins_after_loop,
    members::member_not_told_to_stop,
    members::member_message_unread,
    members::awaited_member_has_ended,
    members::role_refuses_label,
    members::member_refuses_label,
    // Faults that involve a `select!`, a timeout or a `#[may_leave]` role.
    patterns::select_lacks_arm,
    endings::select_outlives_peers,
    endings::awaited_role_has_left,
    races::late_message,
    // Faults from a mistake in the receiver that no change to the sender could fix.
    endings::none_does_not_end_loop,
    patterns::earlier_receive_dropped_label,
    // A receiver that reads the wrong number of messages often ends up sending while its peer also sends. The rules for
    // that mistake go before `sends_cross`, whose advice to use `post` would only hide it.
    choices::receiver_counts_messages,
    choices::receiver_stops_reading,
    races::sends_cross,
    // These rules blame an `if`, a `match` or a loop whose outcome a role does not tell its peer.
    choices::receiver_picks_a_receive,
    choices::receiver_may_skip_receive,
    choices::sender_jumps_out_of_loop,
    choices::sender_ends_loop,
    choices::sender_may_skip_send,
    // Faults that no branch in a body is to blame for.
    endings::upstream_never_ends,
    endings::type_may_end_early,
    endings::sender_has_ended,
    endings::next_awaits_stuck_sender,
    endings::receiver_has_ended,
    patterns::receiver_expects_terminator,
    patterns::receive_lacks_arm,
    endings::watched_role_never_ends,
    races::send_cycle,
    tokens::token_is_awaited,
    bodies::body_omits_exit,
    may_never::no_other_way_out,
];

/// The error for `fault`: where to report it, and its text with the trace and any advice.
pub fn explain(session: &CheckedSession<'_>, fault: &Fault) -> (Origin, String) {
    let cx = Context::new(session, fault);
    let advice = RULES.iter().find_map(|rule| rule(&cx)).unwrap_or_default().also(may_never::note(&cx));
    let mut lines = vec![fault.headline(session.system)];
    lines.extend(session.wording.trace(session.system, fault));
    lines.extend(advice.lines());
    lines.extend(session.sufficient_bound.map(bound_help));
    (advice.place.unwrap_or(fault.blame()), lines.join("\n"))
}

/// The `help` line that suggests the `bound` option. It is added after any other advice, since queues of that length
/// fix the session whatever the fault's cause.
fn bound_help(bound: u32) -> String {
    let messages = if bound == 1 { "message" } else { "messages" };
    format!(
        "help   it is sound if each link can queue {bound} {messages}; to rely on that, add \
         `#[protocol(bound = {bound})]`"
    )
}
