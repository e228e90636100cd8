//! Sessions in which a role `hub` goes through a few phases with one or two families. The hub's type and the members'
//! are written together, so most of these sessions are correct at every size, and some fail only with several members.

use proptest::bool::weighted;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;

/// The types of the hub and of one family's members, from the same point of their protocol on.
#[derive(Clone)]
struct Sides {
    hub: String,
    member: String,
}

fn sides(hub: impl Into<String>, member: impl Into<String>) -> Sides {
    Sides { hub: hub.into(), member: member.into() }
}

#[derive(Debug)]
struct Family {
    /// What stands in the brackets after the family's name.
    size: &'static str,
    may_leave: bool,
    /// Whether a member sends to the role `sink` after each dialogue with the hub.
    reports: bool,
    phases: Vec<Phase>,
    ending: Ending,
}

#[derive(Clone, Debug)]
enum Phase {
    /// The hub talks to each member once, in a `for`. With `broadcasts`, it sends to all members after each visit.
    Visits { dialogue: Dialogue, may_break: bool, broadcasts: bool },
    /// Members call the hub, which serves them until they have all ended or, with `times_out`, until an `event`.
    Calls { dialogue: Dialogue, repeats: bool, times_out: bool, hub_goes_on: bool },
    /// The hub keeps sending jobs to members of its choice.
    Jobs { dialogue: Dialogue },
    /// The hub keeps going round all the members. With `restarts`, each round stops after its first member.
    Rounds { dialogue: Dialogue, restarts: bool, may_skip: bool },
    /// Each member calls once. The hub takes a few batches of calls, and `excess` says what it does with any more.
    Counts { batches: Vec<Batch>, answers: bool, excess: Excess },
}

/// How many calls the hub takes before it answers them.
#[derive(Clone, Copy, Debug)]
enum Batch {
    One,
    UpToTwo,
}

/// What the hub does with the calls that come after the ones that it has counted.
#[derive(Clone, Copy, Debug)]
enum Excess {
    Serves,
    Ignores,
    AnswersWrongly,
}

/// How the hub and a family's members end their protocol.
#[derive(Clone, Copy, Debug)]
enum Ending {
    BothEnd,
    MembersAwaitHub,
    HubAwaitsFamily,
    HubAwaitsEach,
    HubStopsEach,
    HubStopsOne,
}

/// A few messages between the hub and one member.
#[derive(Clone, Debug)]
enum Dialogue {
    /// No more messages. With `logs`, the hub then sends to the role `log`.
    Done { logs: bool },
    /// One side sends one of the labels `a` and `b`, each of which has its own continuation.
    Message {
        from_hub: bool,
        /// Whether the hub addresses the whole family, and not the member that it is talking to.
        is_misaddressed: bool,
        branches: Vec<Dialogue>,
    },
}

/// Pairs of further summands: for the role `log`, beside its send of `a` to `out`, and for `out` to match.
const LOG_VARIANTS: &[(&str, &str)] = &[
    ("", ""),
    (" + event . L", ""),
    (" + out!b . L", " + log?b . O"),
    (" + out!b . L", " + log?b . O + event . O"),
];

pub fn session() -> impl Strategy<Value = String> {
    let families = (family(), option::weighted(0.17, family()));
    (families, any::<bool>(), select(LOG_VARIANTS), option::weighted(0.125, bystanders())).prop_map(
        |((first, second), is_endless, (log_more, out_more), bystanders)| {
            let families: Vec<_> = ["f", "g"].into_iter().zip([first].into_iter().chain(second)).collect();
            let (mut hub, mut text) = ("end".to_owned(), String::new());
            for (name, family) in &families {
                // An open family, or one of two families, gets a single phase. More would give too many states.
                let phases = if family.size == ".." || families.len() > 1 { 1 } else { family.phases.len() };
                let writer = Writer { name, family, is_endless };
                let sides = (family.phases[..phases].iter().enumerate())
                    .fold(writer.ending(hub), |then, (index, phase)| writer.phase(phase, index, then));
                let attribute = if family.may_leave && family.size != ".." { "#[may_leave] " } else { "" };
                text += &format!("{attribute}role {name}[{}] = {};\n", family.size, sides.member);
                hub = sides.hub;
            }
            let reporters: Vec<_> = families.iter().filter(|it| it.1.reports).map(|it| it.0).collect();
            if !reporters.is_empty() {
                let (reads, all) = (reporters.join("?r . S + "), reporters.join(", "));
                text += &format!("role sink = rec S {{ {reads}?r . S + closed({all}) . end }};\n");
            }
            if hub.contains("log!") {
                text +=
                    &format!("role log = rec L {{ hub?l . (out!a . L{log_more}) + closed(hub) . end }};\n");
                text += &format!("role out = rec O {{ log?a . O{out_more} + closed(log) . end }};\n");
            }
            format!("role hub = {hub};\n{text}{}", bystanders.unwrap_or_default())
        },
    )
}

/// Two roles that talk only to each other, and that may have a fault of their own.
fn bystanders() -> impl Strategy<Value = String> {
    let after_send = select(&["end", "P"][..]);
    let after_receive = select(&["end", "end", "ping?t . end", "Q"][..]);
    (after_send, after_receive, select(&["closed(ping)", "event"][..])).prop_map(|(sent, received, exit)| {
        format!(
            "role ping = rec P {{ event . pong!t . {sent} }};\n\
             role pong = rec Q {{ ping?t . {received} + {exit} . end }};\n"
        )
    })
}

fn family() -> impl Strategy<Value = Family> {
    use Ending::*;
    let size = select(&["n", "n", "n", "n", "..", "..", "2"][..]);
    let endings = &[
        BothEnd,
        MembersAwaitHub,
        MembersAwaitHub,
        HubAwaitsFamily,
        HubAwaitsEach,
        HubStopsEach,
        HubStopsEach,
        HubStopsOne,
    ];
    (size, weighted(0.125), weighted(0.25), vec(phase(), 1..=2), select(&endings[..])).prop_map(
        |(size, may_leave, reports, phases, ending)| Family {
            size,
            may_leave: may_leave || size == "..",
            reports,
            phases,
            ending,
        },
    )
}

fn phase() -> impl Strategy<Value = Phase> {
    let batches = vec(select(&[Batch::One, Batch::UpToTwo][..]), 1..=3);
    let excess = select(
        &[Excess::Serves, Excess::Serves, Excess::Serves, Excess::Ignores, Excess::AnswersWrongly][..],
    );
    prop_oneof![
        1 => (dialogue(2), weighted(0.125), weighted(0.33))
            .prop_map(|(dialogue, may_break, broadcasts)| Phase::Visits { dialogue, may_break, broadcasts }),
        2 => (dialogue(2), any::<bool>(), weighted(0.125), weighted(0.33)).prop_map(
            |(dialogue, repeats, times_out, hub_goes_on)| Phase::Calls { dialogue, repeats, times_out, hub_goes_on }
        ),
        1 => dialogue(2).prop_map(|dialogue| Phase::Jobs { dialogue }),
        3 => (dialogue(2), weighted(0.2), weighted(0.25))
            .prop_map(|(dialogue, restarts, may_skip)| Phase::Rounds { dialogue, restarts, may_skip }),
        2 => (batches, any::<bool>(), excess)
            .prop_map(|(batches, answers, excess)| Phase::Counts { batches, answers, excess }),
    ]
}

/// A dialogue of at most `depth` messages.
fn dialogue(depth: u8) -> BoxedStrategy<Dialogue> {
    let done = weighted(0.1).prop_map(|logs| Dialogue::Done { logs });
    if depth == 0 {
        return done.boxed();
    }
    let message = (any::<bool>(), weighted(0.08), vec(dialogue(depth - 1), 1..=2)).prop_map(
        |(from_hub, is_misaddressed, branches)| Dialogue::Message { from_hub, is_misaddressed, branches },
    );
    prop_oneof![1 => done, 2 => message].boxed()
}

/// Writes the protocol between the hub and one family, from its end back to its start.
struct Writer<'a> {
    name: &'a str,
    family: &'a Family,
    /// Whether the hub's loops have no exit. A hub that can end releases the members, which hides most faults.
    is_endless: bool,
}

impl Writer<'_> {
    /// The last steps with this family, after which the hub goes on as `hub`.
    fn ending(&self, hub: String) -> Sides {
        let f = self.name;
        match self.family.ending {
            Ending::BothEnd => sides(hub, "end"),
            Ending::MembersAwaitHub => sides(hub, "closed(hub) . end"),
            Ending::HubAwaitsFamily => sides(format!("closed({f}) . {hub}"), "end"),
            Ending::HubAwaitsEach => sides(format!("for w in {f} {{ closed(w) . continue }} . {hub}"), "end"),
            Ending::HubStopsEach => {
                sides(format!("for w in {f} {{ w!stop . continue }} . {hub}"), "hub?stop . end")
            }
            Ending::HubStopsOne => sides(format!("{f}!stop . {hub}"), "hub?stop . end"),
        }
    }

    /// A phase that is followed by `then`. Its `index` keeps its label and variable apart from those of other phases.
    fn phase(&self, phase: &Phase, index: usize, then: Sides) -> Sides {
        let (f, x, label) = (self.name, format!("X{index}"), format!("m{index}"));
        let exit = if self.is_endless { String::new() } else { format!(" + event . {}", then.hub) };
        // A member that waits for the hub cannot just choose to end, so it ends when the hub does.
        let later = if then.member == "end" { "closed(hub) . end" } else { &then.member };
        match *phase {
            Phase::Visits { ref dialogue, may_break, broadcasts } => {
                let mut after = sides("continue", &then.member);
                let mut broadcast = String::new();
                if may_break {
                    after.hub = format!("(continue + event . {})", then.hub);
                }
                if broadcasts {
                    after.hub = format!("for v in {f} {{ v!{label} . continue }} . {}", after.hub);
                    after.member = format!("rec Y {{ hub?{label} . Y + {later} }}");
                    broadcast = format!("hub?{label} . {x} + ");
                }
                let Sides { hub, member } = self.dialogue(dialogue, &after);
                sides(
                    format!("for w in {f} {{ w!go . {hub} }} . {}", then.hub),
                    format!("rec {x} {{ {broadcast}hub?go . {member} }}"),
                )
            }
            Phase::Calls { ref dialogue, repeats, times_out, hub_goes_on } => {
                let Sides { hub, member } =
                    self.dialogue(dialogue, &sides(&x, if repeats { &x } else { "end" }));
                let exit = if times_out { "event".into() } else { format!("closed({f})") };
                let after = if hub_goes_on { &then.hub } else { "end" };
                sides(
                    format!("rec {x} {{ w:{f}?{label} . {hub} + {exit} . {after} }}"),
                    format!("rec {x} {{ hub!{label} . {member} + end }}"),
                )
            }
            Phase::Jobs { ref dialogue } => {
                let Sides { hub, member } = self.dialogue(dialogue, &sides(&x, &x));
                sides(
                    format!("rec {x} {{ w:{f}!{label} . {hub}{exit} }}"),
                    format!("rec {x} {{ hub?{label} . {member} + {later} }}"),
                )
            }
            Phase::Rounds { ref dialogue, restarts, may_skip } => {
                let Sides { hub, member } =
                    self.dialogue(dialogue, &sides(if restarts { &x } else { "continue" }, &x));
                let skip = if may_skip { " + continue" } else { "" };
                sides(
                    format!("rec {x} {{ event . for w in {f} {{ w!{label} . {hub}{skip} }} . {x}{exit} }}"),
                    format!("rec {x} {{ hub?{label} . {member} + {later} }}"),
                )
            }
            Phase::Counts { ref batches, answers, excess } => {
                let [answer_w, answer_v] = if answers { ["w!ok . ", "v!ok . "] } else { ["", ""] };
                let call = |then: &str| format!("(w:{f}?{label} . {then} + closed({f}) . end)");
                let rest = match excess {
                    Excess::Serves => format!("rec {x} {{ {} }}", call(&format!("{answer_w}{x}"))),
                    Excess::Ignores => "end".into(),
                    Excess::AnswersWrongly => call("w!odd . end"),
                };
                let hub = batches.iter().fold(rest, |rest, batch| match batch {
                    Batch::One => call(&format!("{answer_w}{rest}")),
                    Batch::UpToTwo => call(&format!(
                        "(v:{f}?{label} . {answer_w}{answer_v}{rest} + event . {answer_w}{rest})"
                    )),
                });
                sides(hub, format!("hub!{label} . {}", if answers { "hub?ok . end" } else { "end" }))
            }
        }
    }

    /// A dialogue with the member that the hub calls `w`, which is followed by `then`.
    fn dialogue(&self, dialogue: &Dialogue, then: &Sides) -> Sides {
        /// Each branch gets a copy of `then`, so a dialogue does not branch if `then` has more characters than this.
        const MAX_COPIED: usize = 60;
        match *dialogue {
            Dialogue::Done { logs } => {
                let (log, report) =
                    (if logs { "log!l . " } else { "" }, if self.family.reports { "sink!r . " } else { "" });
                sides(format!("{log}{}", then.hub), format!("{report}{}", then.member))
            }
            Dialogue::Message { from_hub, is_misaddressed, ref branches } => {
                let labels =
                    if then.hub.len() + then.member.len() > MAX_COPIED { &["a"][..] } else { &["a", "b"] };
                let peer = if is_misaddressed { self.name } else { "w" };
                let (hub_symbol, member_symbol) = if from_hub { ('!', '?') } else { ('?', '!') };
                let (mut hub, mut member) = (Vec::new(), Vec::new());
                for (label, branch) in labels.iter().zip(branches) {
                    let rest = self.dialogue(branch, then);
                    hub.push(format!("{peer}{hub_symbol}{label} . {}", rest.hub));
                    member.push(format!("hub{member_symbol}{label} . {}", rest.member));
                }
                if !from_hub && self.family.may_leave {
                    hub.push(format!("closed(w) . {}", then.hub));
                }
                sides(format!("({})", hub.join(" + ")), format!("({})", member.join(" + ")))
            }
        }
    }
}
