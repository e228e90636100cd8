//! The text of the lints that run on an accepted session. All are warnings, except the error for a loop around
//! `try_send` that is shown to hang.

use isosession_checker::{Fault, Label, Role, System};

use crate::advice::wording::Wording;

const RETRY_HELP: &str =
    "help   `try_recv` between the tries, give up after some of them, or use `post`, which needs no room";

/// If the trace for a hanging loop around `try_send` is long, the error shows only this many of its first steps. The
/// later steps only fill the queues.
const STEPS_SHOWN: usize = 6;

pub const EXTERNAL_RETRY: &str = "this loop waits until there is room, and outside its session the check cannot tell \
     that there ever is\n\
     help   use `send`, with `!` in the type, which waits in the same way and is checked";

/// The error for a loop around `try_send` that never finds room in the run that `fault` shows.
pub fn retry_hangs(wording: Wording<'_>, system: &System, fault: &Fault) -> String {
    let mut lines = wording.trace(system, fault);
    let steps = lines.iter().position(|line| line.starts_with("then")).unwrap_or(0);
    if steps > 2 * STEPS_SHOWN {
        lines.splice(
            STEPS_SHOWN..steps,
            [format!("       and so on, for {} steps in all", fault.trace.len())],
        );
    }
    lines.insert(0, fault.headline(system));
    lines.push(format!(
        "note   this loop tries again until there is room, so it waits as a `send` does once the queue holds {}",
        wording.session.options.capacity
    ));
    lines.push(RETRY_HELP.into());
    lines.join("\n")
}

/// The warning for a loop around `try_send` that is neither proved to finish nor shown to hang. `if_full` is a fault
/// that the session would have if its queues were always full.
pub fn retry_unproved(wording: Wording<'_>, if_full: Option<(&System, &Fault)>) -> String {
    let mut lines = vec![
        "this loop tries again until there is room, and the check could not prove that there ever is".into(),
    ];
    if let Some((system, fault)) = if_full {
        let headline = fault.headline(system);
        lines.push(format!(
            "note   with the queues full, it is like a `send`, which would give this {headline}"
        ));
        lines.extend(wording.trace(system, fault));
    }
    lines.push(RETRY_HELP.into());
    lines.join("\n")
}

/// The warning for a run, shown by `fault`, in which `role` receives `label` and goes straight to an `unreachable!`.
pub fn reaches_unreachable(
    wording: Wording<'_>,
    system: &System,
    fault: &Fault,
    role: Role,
    label: Label,
) -> String {
    let (label, role) = (wording.label(label), wording.role(role));
    let mut lines = vec![format!("{label} reaches this `unreachable!`, so {role} panics")];
    lines.extend(wording.trace(system, fault));
    lines.push(format!(
        "help   have {role} handle {label} here or, if that is a failure, use `panic!` or an `Err`"
    ));
    lines.join("\n")
}

/// The warning for a wait of `role` that always times out, because none of `peers` can send while it lasts.
pub fn always_times_out(wording: Wording<'_>, role: Role, peers: &[Role]) -> String {
    let (role, peers) = (wording.role(role), wording.roles(peers));
    format!(
        "a timeout is hiding a deadlock: {role} waits here for {peers}, and in no run does a message come in time\n\
         note   the wait only ever ends by its timeout or another outside event, however long that takes\n\
         help   check that {role} has sent what {peers} must have first, or remove the wait"
    )
}
