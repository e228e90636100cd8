//! Whom a certain abort excuses: those who wait for the aborter, and those who wait for them.

use super::program::{Kind, Seat};
use super::view::{Actor, Stage};
use indexmap::IndexSet;

/// Whether an actor waits for an aborter through none that is ever `served`.
pub(super) fn is_released(stage: &Stage<'_>, view: &[Actor], served: &IndexSet<Seat>, waiter: Seat) -> bool {
    let aborts = |actor: Actor| matches!(stage.node(actor).kind, Kind::Abort);
    if !view.iter().copied().any(aborts) {
        return false;
    }
    let (mut pending, mut seen) = (vec![waiter], vec![false; view.len()]);
    while let Some(seat) = pending.pop() {
        if aborts(view[seat]) {
            return true;
        }
        let is_idle =
            if stage.is_stranger(seat) { has_one_hope(stage, view[seat]) } else { !served.contains(&seat) };
        if is_idle && !std::mem::replace(&mut seen[seat], true) {
            pending.extend(stage.awaited(view, seat));
        }
    }
    false
}

/// A stranger could be served out of view, unless it can do nothing without the one role that it waits for.
fn has_one_hope(stage: &Stage<'_>, stranger: Actor) -> bool {
    match &stage.node(stranger).kind {
        Kind::Offer(..) => true,
        Kind::Sum(sum) => sum.ears.len() == 1 && sum.decisions.is_empty(),
        Kind::End | Kind::Abort | Kind::Head(_) => false,
    }
}
