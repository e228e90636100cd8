//! Decides which blocked roles and members an abort releases with an error: those that wait for the aborting role,
//! directly or through others that are stuck.

use std::collections::HashSet;

use crate::lowered::{NodeKind, Op};
use crate::views::program::ActorIndex;
use crate::views::view::{ActorState, ViewLayout};

/// Whether an abort releases the role or member at index `waiter`, because it waits for an aborting role directly or
/// through a chain of stuck ones. Those in `served` still pass messages, so they are not stuck.
pub(crate) fn is_released(
    layout: &ViewLayout<'_>,
    view: &[ActorState],
    served: &HashSet<ActorIndex>,
    waiter: ActorIndex,
) -> bool {
    let aborts = |state: ActorState| matches!(layout.node(state).kind, NodeKind::Abort);
    if !view.iter().copied().any(aborts) {
        return false;
    }
    let (mut pending, mut seen) = (vec![waiter], vec![false; view.len()]);
    while let Some(actor) = pending.pop() {
        if aborts(view[actor]) {
            return true;
        }
        let is_idle = if layout.is_unfollowed(actor) {
            waits_on_one_peer(layout, view[actor])
        } else {
            !served.contains(&actor)
        };
        if is_idle && !std::mem::replace(&mut seen[actor], true) {
            pending.extend(layout.awaited(view, actor));
        }
    }
    false
}

/// Whether `member` can do nothing until one particular peer moves. Any other member might be passing messages that the
/// state graph does not show, so it cannot be assumed stuck.
fn waits_on_one_peer(layout: &ViewLayout<'_>, member: ActorState) -> bool {
    let node = layout.node(member);
    node.awaited.len() == 1 && node.decisions.iter().all(|decision| decision.op == Op::Closed)
}
