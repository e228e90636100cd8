//! What an attempt has found, in the session's own terms.

use indexmap::IndexSet;

use super::graph::{Failure, Graph};
use super::program::{Kind, Message, MessageId, Program};
use crate::report::{Concern, PossibleFault, Sent};
use crate::{Agreement, Meeting, Role, StateId};

pub(crate) fn meetings(program: &Program<'_>, graphs: &[Graph]) -> Vec<Meeting> {
    let Agreement::Deferred = program.system.agreement else { return Vec::new() };
    let (mut meetings, mut seen) = (Vec::new(), IndexSet::new());
    let taken = graphs.iter().flat_map(|graph| (0..graph.taken.len() as u32).map(|id| graph.taken.get(id)));
    for (node, message) in taken {
        let Kind::Sum(sum) = &program.node(node).kind else { continue };
        let Message { link, sends, .. } = &program.messages[message as usize];
        for &sent in sends {
            let alike =
                sum.takes.iter().filter(|take| take.from.link == *link && take.edge.label == sent.label);
            for expected in alike.map(|take| take.edge) {
                if sent.sort != expected.sort && seen.insert((sent.label, sent.sort, expected.sort)) {
                    meetings.push(Meeting { sent, expected });
                }
            }
        }
    }
    meetings
}

/// The states in which some view takes an `event`, and none takes a receive or a `closed`.
pub(crate) fn hidden(program: &Program<'_>, graph: &Graph) -> Vec<(Role, StateId)> {
    let mut hidden = Vec::new();
    for role in program.system.names.roles() {
        for (state, &node) in program.role_info(role).nodes.iter().enumerate() {
            let waits = !program.node(node).awaited().is_empty();
            if waits && graph.times_out[node as usize] && !graph.is_woken[node as usize] {
                hidden.push((role, StateId::at(state)));
            }
        }
    }
    hidden
}

pub(crate) fn doubt(program: &Program<'_>, failure: Failure, is_safe: bool) -> PossibleFault {
    let sent = |message: MessageId| {
        let link = program.link(program.messages[message as usize].link);
        Sent { from: link.from, to: link.to, label: program.message(message).label }
    };
    let offer = |node| match &program.node(node).kind {
        Kind::Offer(_, sends) => sends.first().map(|send| sent(send.message)),
        _ => None,
    };
    let (node, concern) = match failure {
        Failure::Refused(node, message) => (node, Concern::Refused(sent(message))),
        Failure::Unread(node, message) => (node, Concern::Unread(sent(message))),
        Failure::Unserved(node) => (node, offer(node).map_or(Concern::Waits, Concern::BlockedSend)),
        Failure::BlockedAfterAbort(node) => {
            (node, offer(node).map_or(Concern::Waits, Concern::BlockedAfterAbort))
        }
        Failure::Overflow(_) | Failure::Exhausted => {
            return PossibleFault { is_safe, at: None, concern: Concern::Budget };
        }
    };
    let node = program.node(node);
    PossibleFault { is_safe, at: Some((node.role, node.state)), concern }
}
