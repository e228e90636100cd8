//! At a given size, the checker agrees with a search that follows the definitions, on random sessions.

use fastrand::Rng;
use isosession_checker::{Options, check};

use crate::support::{session, sized_search};

/// Each is sound in some company and not in another. `!` may become `!!`.
const HUBS: [&str; 14] = [
    "c:m?ask . c!say . X",
    "c:m?ask . (c!say . X + event . X)",
    "c:m?ask . (c?ask . X + closed(c) . X)",
    "c:m?ask . (d:m?ask . c!say . d!say . X + closed(c) . X + event . c!say . X)",
    "m?ask . X",
    "m?ask . log!line . X",
    "w:m!say . X",
    "w:m!say . (w?ask . X + closed(w) . end)",
    "for w in m { w!say . continue } . X",
    "for w in m { w!say . continue + continue } . end",
    "for w in m { w?ask . continue + closed(w) . continue } . for w in m { w!say . continue } . end",
    "for w in m { w!say . X } . end",
    "for w in m { w?ask . continue } . end",
    "for v in m { for w in m { closed(w) . continue + event . continue } . v!say . continue } . end",
];
const ENDINGS: [&str; 6] = [
    "closed(m) . end",
    "closed(m) . end",
    "closed(m) . for w in m { w?ask . continue } . end",
    "end",
    "closed(m) . end + event . end",
    "for w in m { w!stop . continue } . end",
];
const MEMBERS: [&str; 9] = [
    "hub!ask . end",
    "hub!ask . hub?say . end",
    "hub!ask . hub?say . X + end",
    "hub!ask . (hub?say . end + closed(hub) . end)",
    "hub?say . X + closed(hub) . end",
    "hub?say . X + hub?stop . end + closed(hub) . end",
    "hub?say . hub!ask . end + closed(hub) . end",
    "log!line . hub!ask . end",
    "hub?say . log!line . end + event . end",
];

fn text(random: &mut Rng) -> String {
    let mut part = |parts: &[&str]| {
        let part = parts[random.usize(..parts.len())];
        if random.u8(..3) == 0 { part.replace('!', "!!") } else { part.into() }
    };
    let (hub, ending, member) = (part(&HUBS), part(&ENDINGS), part(&MEMBERS));
    let line = part(&["role m[n]", "#[may_leave] role m[n]", "role m[..]", "role m[..]"]);
    format!(
        "role hub = rec X {{ {hub} + {ending} }};\n{line} = rec X {{ {member} }};\n\
         role log = rec X {{ m?line . X + hub?line . X + closed(hub, m) . end }};"
    )
}

#[test]
fn one_size_is_decided_as_the_definitions_say() {
    let (mut random, mut verdicts) = (Rng::with_seed(12), [0; 2]);
    for _ in 0..300 {
        let (text, size) = (text(&mut random), random.choice([0, 1, 1, 2, 2, 2]).unwrap());
        let system = session(&text).system;
        let Some(is_sound) = sized_search::is_sound(&system, size as usize) else { continue };
        let mut options = Options::default();
        options.size = Some(size);
        let report = check(&system, &options).unwrap_or_else(|error| panic!("{error} in\n{text}"));
        let told: Vec<_> = (report.faults.iter())
            .map(|fault| (fault.headline(&system), fault.details(&system, &|_| None)))
            .collect();
        assert_eq!(
            (report.accepted, told.is_empty()),
            (is_sound, is_sound),
            "size {size}:\n{text}\n{told:#?}"
        );
        // What is told of the session itself must be there to look up.
        for fault in &report.faults {
            fault.silent.iter().for_each(|step| drop(step.peers(&system)));
            fault.standings().iter().for_each(|standing| drop(standing.awaited(&system)));
        }
        verdicts[usize::from(is_sound)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 30), "{verdicts:?}");
}
