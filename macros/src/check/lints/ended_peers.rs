//! Warns of a loop around a `select!` that only a message can end, and that can outlast its peers.

use crate::advice::Wording;
use crate::advice::errors::warnings;
use crate::check::recheck::Rechecker;
use crate::errors::Errors;
use crate::lower::Bodies;

/// To find whether all the peers of such a `select!` can end while its role is there, the session is checked as if the
/// role hung once they had.
pub fn check(rechecker: &Rechecker<'_>, bodies: &Bodies, wording: Wording<'_>, errors: &mut Errors) {
    for site in &bodies.sites {
        let Some(counter) = bodies.hazards.message_counters.get(&site.call) else { continue };
        let Some(mut process) = rechecker.bodies.get(&site.role).map(|body| body.process.clone()) else {
            continue;
        };
        let Some(select) = process.hang_once_peers_end(site.origin) else { continue };
        let Some((_, report)) = rechecker.check([(site.role, process)], rechecker.options) else { continue };
        if report.faults.iter().any(|fault| fault.place_of(site.role) == Some(select)) {
            let states =
                rechecker.system.machine(site.role).states().filter(|(_, state)| state.origin == select);
            let arms = states.flat_map(|(_, state)| state.summands()).filter(|arm| !arm.act.is_send_arm());
            let mut peers: Vec<_> =
                arms.flat_map(|arm| arm.act.peers()).copied().chain([site.peer]).collect();
            peers.sort();
            peers.dedup();
            let message = warnings::loop_outlives_peers(wording, site.role, &peers, counter);
            errors.warn(wording.session.source_map.warning(select, "ended", &message));
        }
    }
}
