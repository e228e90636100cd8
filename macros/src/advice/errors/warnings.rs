//! The text of the lints that run on an accepted session. All are warnings, except the error for a loop around
//! `try_send` that is shown to hang.

use isosession_checker::{Fault, Label, Role, System};
use proc_macro2::Ident;

use crate::advice::wording::{OR, Wording};
use crate::resolve::HeldHandle;
use crate::source_map::cite_in_parens;

const RETRY_HELP: &str = "help   make the `send` an arm of a `select!` that also receives, `try_recv` between the tries, give up after \
     some of them, or use `post`, which needs no room";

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

/// The warning for a loop of `role` that only a change to `counter` can end, and that can outlast all of `peers`.
pub fn loop_outlives_peers(wording: Wording<'_>, role: Role, peers: &[Role], counter: &Ident) -> String {
    let (role, verb) = (wording.role(role), if peers.len() == 1 { "has" } else { "have" });
    let peer = wording.name(peers[0]);
    let help = match peers {
        [_] => format!("add the arm `None = {peer}.next()? => break`"),
        _ => format!(
            "give each peer an arm such as `None = {peer}.next()?, if !{peer}_ended => {peer}_ended = true`, and \
             leave the loop once all have ended"
        ),
    };
    format!(
        "this loop can go on for ever once {} {verb} ended, since its `select!` has no `None` arm or `else` for that\n\
         note   {role} leaves the loop on a test of `{counter}`, which only a message changes\n\
         help   {help}",
        wording.roles(peers)
    )
}

/// The warning for a wait of `role` for the end of `family`, while the role holds `handle` of that family.
pub fn holds_own_handle(wording: Wording<'_>, role: Role, family: Role, handle: &HeldHandle) -> String {
    let (role, family, name) = (wording.role(role), wording.name(family), &handle.name);
    let when = if handle.is_wanted { "once no more members should join" } else { "before this wait" };
    let mut help = format!("call `{family}.close()` {when}; no handle holds a closed family open");
    if !handle.is_borrowed {
        help += &match handle.is_wanted {
            true => format!("{OR}keep only `{name}.downgrade()`, and drop `{name}`"),
            false => format!("{OR}`drop({name})` first"),
        };
    }
    format!(
        "{role} waits here for `{family}` to end, but holds that family open with its own handle, `{name}`{}\n\
         note   `next()` gives `None` only once no handle is left, or the family is closed\n\
         help   {help}",
        cite_in_parens(name.span())
    )
}
