//! The rules that explain a fault, in the order in which they are tried.
//!
//! A rule is a function from a [`Context`] to an [`Advice`], or to `None` if the fault is not of the kind that the rule
//! knows. To add a rule, write the function in the file for its topic, and list it in [`RULES`]. If its fix can be
//! expressed as an [`Edit`](super::Edit), offer it through [`Context::fix`] or [`Context::unless_futile`], which check
//! the edited session first.

mod advice;
mod bodies;
mod choices;
mod endings;
mod link_help;
mod members;
mod patterns;
mod races;

use isosession_checker::{Fault, Origin};

use super::analysis::{CheckedSession, Context};
use advice::Advice;

type Rule = fn(&Context<'_>) -> Option<Advice>;

/// The first rule that matches explains the fault, so a specific cause goes before a general one.
const RULES: &[Rule] = &[
    bodies::cfg_removes_exit,
    // A link between a role and a member of a family.
    members::request_unanswered,
    members::member_not_told_to_stop,
    members::member_message_unread,
    members::awaited_member_has_ended,
    members::role_refuses_label,
    members::member_refuses_label,
    // `select!`, timeouts and `#[may_leave]`.
    patterns::select_lacks_arm,
    endings::select_outlives_peers,
    endings::awaited_role_has_left,
    races::late_message,
    // A mistake in the receiver that no change to the sender could fix.
    endings::none_does_not_end_loop,
    patterns::earlier_receive_dropped_label,
    // A miscounted stream often ends with two roles sending to each other. Posts would only hide that mistake.
    choices::receiver_counts_messages,
    choices::receiver_stops_reading,
    races::sends_cross,
    // Any other branch that the peer is not told about.
    choices::receiver_picks_a_receive,
    choices::receiver_may_skip_receive,
    choices::sender_jumps_out_of_loop,
    choices::sender_ends_loop,
    choices::sender_may_skip_send,
    // No branch is to blame.
    endings::upstream_never_ends,
    endings::type_may_end_early,
    endings::sender_has_ended,
    endings::next_awaits_stuck_sender,
    endings::receiver_has_ended,
    patterns::receiver_expects_terminator,
    patterns::receive_lacks_arm,
    endings::watched_role_never_ends,
    races::send_cycle,
    bodies::body_omits_exit,
];

/// The error for `fault`: where to report it, and its text with the trace and any advice.
pub fn explain(session: &CheckedSession<'_>, fault: &Fault) -> (Origin, String) {
    let cx = Context::new(session, fault);
    let advice = RULES.iter().find_map(|rule| rule(&cx)).unwrap_or_default();
    let mut lines = vec![fault.headline(session.system)];
    lines.extend(session.wording.trace(session.system, fault));
    lines.extend(advice.lines());
    lines.extend(session.sufficient_bound.map(bound_help));
    (advice.place.unwrap_or(fault.blame()), lines.join("\n"))
}

/// Suggests the `bound` option. Queues fix the session whatever the cause, so this help follows any rule's advice.
fn bound_help(bound: u32) -> String {
    let messages = if bound == 1 { "message" } else { "messages" };
    format!(
        "help   it is sound if each link can queue {bound} {messages}; to rely on that, add \
         `#[protocol(bound = {bound})]`"
    )
}
