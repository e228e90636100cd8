//! Decides which waiting actors an abort releases: those that wait for the aborting role, directly or through other
//! stuck actors.

use std::collections::HashSet;

use crate::lowered::{NodeKind, Op};
use crate::views::program::ActorIndex;
use crate::views::view::{ActorState, ViewLayout};

/// Whether `waiter` waits for an aborting actor through a chain of stuck actors. Actors in `served` still pass
/// messages, so they break the chain.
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

/// Whether the member can do nothing until one particular role moves. Otherwise an unfollowed member might be passing
/// messages outside the view.
fn waits_on_one_peer(layout: &ViewLayout<'_>, member: ActorState) -> bool {
    let node = layout.node(member);
    node.awaited.len() == 1 && node.decisions.iter().all(|decision| decision.op == Op::Closed)
}
