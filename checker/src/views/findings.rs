//! Translates the result of a proof for every family size from the proof's own numbering back to the session's roles,
//! states and labels.

use std::collections::HashSet;

use super::graph::{Failure, Graph};
use super::program::{Message, ViewProgram};
use crate::algorithms::MessageId;
use crate::lowered::{Node, NodeKind};
use crate::report::{Concern, PossibleFault, Sent};
use crate::{Agreement, Meeting, Role, StateId};

/// Lists each pair of a send and a receive that exchange a message in `graphs` although their payload types differ. The
/// list is empty unless the session leaves it to the caller to compare payload types.
pub(crate) fn meetings(program: &ViewProgram<'_>, graphs: &[Graph]) -> Vec<Meeting> {
    let Agreement::Deferred = program.lowered.system.agreement else { return Vec::new() };
    let (mut meetings, mut seen) = (Vec::new(), HashSet::new());
    let received =
        graphs.iter().flat_map(|graph| (0..graph.received.len() as u32).map(|id| graph.received.get(id)));
    for (node, message) in received {
        let Message { link, sends, .. } = &program.messages[message as usize];
        for &sent in sends {
            let receives = program.node(node).receives().iter();
            for receive in receives.filter(|it| it.peer.link == *link && it.label == sent.label) {
                if sent.sort != receive.sort && seen.insert((sent.label, sent.sort, receive.sort)) {
                    let expected = program.lowered.summand(receive.id).edge();
                    meetings.extend(expected.map(|expected| Meeting { sent, expected }));
                }
            }
        }
    }
    meetings
}

/// The states in which a role waits for a peer or a token, but where in all of `graph` only an event such as a timeout
/// ends the wait.
pub(crate) fn hidden_waits(program: &ViewProgram<'_>, graph: &Graph) -> Vec<(Role, StateId)> {
    let only_times_out = |node: usize| graph.takes_event[node] && !graph.is_woken[node];
    program.lowered.states_where(|node| only_times_out(node) && program.nodes[node].waits())
}

/// Converts the reason that a proof failed into a possible fault to report. `is_safe` says whether it was still proved
/// that no role gets a message that it does not accept.
pub(crate) fn possible_fault(program: &ViewProgram<'_>, failure: Failure, is_safe: bool) -> PossibleFault {
    let sent = |message: MessageId| {
        let link = program.link(program.messages[message as usize].link);
        Sent { from: link.from, to: link.to, label: program.message(message).label }
    };
    let offer = |id| {
        let node = program.node(id);
        node.recipient().map(|_| sent(node.messages[0].message))
    };
    let (node, concern) = match failure {
        Failure::Refused(node, message) => (node, Concern::Refused(sent(message))),
        Failure::EarlyDefer(node, message) => (node, Concern::EarlyDefer(sent(message))),
        Failure::Unread(node, message) => (node, Concern::Unread(sent(message))),
        Failure::Unserved(node) => (node, offer(node).map_or(Concern::Waits, Concern::BlockedSend)),
        Failure::BlockedAfterAbort(node) => {
            (node, offer(node).map_or(Concern::Waits, Concern::BlockedAfterAbort))
        }
        Failure::Overflow(_) | Failure::Exhausted => {
            return PossibleFault { is_safe, at: None, concern: Concern::Budget };
        }
    };
    // All the places where a role ends share one state, which has no useful location, so blame the role's start.
    let Node { kind, state, .. } = program.lowered.nodes[node as usize];
    let state = if kind == NodeKind::End { StateId::START } else { state };
    PossibleFault { is_safe, at: Some((program.node(node).role, state)), concern }
}
