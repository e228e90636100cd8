//! Warns of a role that waits for an open family to end, while it holds a handle that keeps the family open.

use isosession_checker::{Act, Machine, Role, State, StateId, Summand, System, Whom};

use crate::advice::errors::warnings;
use crate::advice::{Wording, reachable, transitions};
use crate::errors::Errors;
use crate::lower::{Bodies, Site};
use crate::resolve::HeldHandle;

/// Warns of each such wait, unless the family may be closed by then, or the role has another way to leave the wait's
/// loop. `system` has what the bodies really do.
pub fn check(system: &System, bodies: &Bodies, wording: Wording<'_>, errors: &mut Errors) {
    for site in &bodies.sites {
        let Some(handle) = bodies.hazards.held_handles.get(&site.call) else { continue };
        let machine = system.machine(site.role);
        let is_this_wait = |state: &State| {
            state.summands().iter().any(|step| sees_end(step, site.peer))
                && (state.origin == site.origin
                    || state.summands().iter().any(|step| step.origin == site.origin))
        };
        let waits: Vec<StateId> =
            machine.states().filter(|(_, state)| is_this_wait(state)).map(|(id, _)| id).collect();
        let is_harmless = waits.is_empty()
            || may_be_of_another_instance(wording, site, system)
            || may_be_closed(system, site, &waits)
            || has_other_exit(machine, site.peer, handle, &waits);
        if !is_harmless {
            let message = warnings::holds_own_handle(wording, site.role, site.peer, handle);
            errors.warn(wording.session.source_map.warning(site.origin, "handle", &message));
        }
    }
}

/// Whether `step` waits for the end of all of `family`.
fn sees_end(step: &Summand, family: Role) -> bool {
    matches!(step.act, Act::Closed(_))
        && step.act.parts().any(|peer| peer.role == family && matches!(peer.whom, Whom::Any(_)))
}

/// Whether the role's `#[calls]` lists the family of `site`, as it does to call other instances of its session.
fn may_be_of_another_instance(wording: Wording<'_>, site: &Site, system: &System) -> bool {
    let mut called = wording.session.roles[site.role.index()].calls.iter().flat_map(|calls| &calls.families);
    called
        .any(|family| family.path.segments.last().is_some_and(|it| it.ident == system.names.role(site.peer)))
}

/// Whether another role closes the family of `site`, or its own role can have done so on its way to one of `waits`.
fn may_be_closed(system: &System, site: &Site, waits: &[StateId]) -> bool {
    system.names.roles().any(|role| {
        let machine = system.machine(role);
        transitions(machine).filter(|step| step.act == Act::Close(site.peer)).any(|close| {
            let later = reachable(machine, [close.next], |_| true);
            role != site.role || later.into_iter().chain([close]).any(|step| waits.contains(&step.next))
        })
    })
}

/// Whether the role can leave `waits` for good without seeing `family` end. An event counts only if the role wants the
/// handle, since otherwise it is probably the deadline of a wait that could have ended sooner.
fn has_other_exit(machine: &Machine, family: Role, handle: &HeldHandle, waits: &[StateId]) -> bool {
    let is_unwanted_event = |step: &Summand| {
        let is_arm = || waits.iter().any(|&wait| machine.state(wait).summands().contains(step));
        !handle.is_wanted && !step.act.is_wait() && is_arm()
    };
    let follow = |step: &Summand| !sees_end(step, family) && !is_unwanted_event(step);
    let returns = |step: &Summand| follow(step) && waits.contains(&step.next);
    let mut steps = reachable(machine, waits.iter().copied(), follow).into_iter().filter(|step| follow(step));
    steps.any(|step| !returns(step) && !reachable(machine, [step.next], follow).into_iter().any(returns))
}
