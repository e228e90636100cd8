//! Random arms that wait on a peer, chosen so that the macro accepts them.

use fastrand::Rng;

use crate::arm::{Arm, Source, sometimes_a_guard};

// Sets of messages, as bit masks. `Job` has three bits, one for each value of its payload.
const JOB_ZERO: u8 = 1;
const JOBS: u8 = 7;
const NOTE: u8 = 8;
const STOP: u8 = 16;
const ALL: u8 = JOBS | NOTE | STOP;

/// Each pattern, with the set of messages that each of its `|` alternatives matches.
const PATTERNS: &[(&str, &[u8])] = &[
    ("Job(0)", &[JOB_ZERO]),
    ("Job(n @ 0..=1)", &[JOB_ZERO | 2]),
    ("Job(n)", &[JOBS]),
    ("Note(n, _)", &[NOTE]),
    ("Stop", &[STOP]),
    ("Job(n) | Note(n, _)", &[JOBS, NOTE]),
    ("Stop | Job(0)", &[STOP, JOB_ZERO]),
];

const EACH_LABEL: [(&str, u8); 3] = [("Job(n)", JOBS), ("Note(n, _)", NOTE), ("Stop", STOP)];

#[derive(Clone, Copy)]
pub struct Peer {
    pub name: &'static str,
    /// The expression that the reference version uses for this peer's senders.
    pub senders: &'static str,
}

pub const LEFT: Peer = Peer { name: "left", senders: "LEFT" };
pub const RIGHT: Peer = Peer { name: "right", senders: "RIGHT" };
pub const FAMILY: Peer = Peer { name: "worker", senders: "FAMILY" };
pub const FIRST: Peer = Peer { name: "first", senders: "first.clone()" };
pub const SECOND: Peer = Peer { name: "second", senders: "second.clone()" };
pub const INDEXED: Peer = Peer { name: "worker[member(#)]", senders: "sender(member(#))" };

/// The name of a `bool` local that all arms of a peer may share as their guard, since the check follows its value.
pub const FLAG: &str = "is_on";

/// Which messages the arms of one peer must accept between them.
#[derive(Clone, Copy, PartialEq)]
pub enum Coverage {
    /// The peer's arms accept every message on every turn.
    Always,
    /// The peer's arms accept every message, or are all disabled.
    UnlessOff,
    /// The arms of this member may leave some messages to the arms on its family.
    None,
}

/// What one arm matches: messages with a pattern, the peer's end, or both.
#[derive(Clone, Copy)]
enum Takes {
    Messages(&'static str),
    End,
    MessagesAndEnd,
}

pub struct ArmGenerator<'a> {
    pub random: &'a mut Rng,
    /// Whether to use only `next()`, so that every arm is disabled once its peer has ended.
    pub is_next_only: bool,
    pub may_use_flag: bool,
}

impl ArmGenerator<'_> {
    pub fn source(&mut self, peer: Peer, coverage: Coverage) -> Source {
        // The macro treats each mention of `worker[i]` as a different peer, so it gets a single arm.
        let (arms, taken) = match self.random.u8(..if peer.name == INDEXED.name { 2 } else { 8 }) {
            form @ 0..2 => {
                let guard = sometimes_a_guard(self.random).filter(|_| coverage != Coverage::Always);
                let is_next = self.is_next();
                let arm = match form {
                    0 => peer.matched_in_its_body(is_next),
                    _ => peer.arm(Takes::Messages("_"), is_next, true),
                };
                (vec![Arm { guard, ..arm }], ALL)
            }
            _ => self.several(peer, coverage),
        };
        Source { arms, is_always_ready: taken == ALL }
    }

    fn is_next(&mut self) -> bool {
        self.is_next_only || self.random.bool()
    }

    /// Generates several arms for one peer. Also returns the set of messages that they accept whatever their own guards
    /// are.
    fn several(&mut self, peer: Peer, coverage: Coverage) -> (Vec<Arm>, u8) {
        let shared =
            (self.may_use_flag && coverage != Coverage::Always && self.random.u8(..3) == 0).then_some(FLAG);
        let (mut rows, mut taken) = (Vec::new(), 0);
        for _ in 0..self.random.usize(1..4) {
            let &(pattern, sets) = self.random.choice(PATTERNS).unwrap();
            // When arms share a flag as their guard, the macro requires each arm to accept every payload of its label.
            if shared.is_some() && tests_a_payload(pattern) {
                continue;
            }
            // Skip a pattern with an unreachable alternative, which rustc would warn about.
            if sets.iter().all(|set| set & !taken != 0) {
                let guard = sometimes_a_guard(self.random).filter(|_| shared.is_none());
                taken |= if guard.is_none() { sets.iter().sum() } else { 0 };
                rows.push((Takes::Messages(pattern), guard));
            }
        }
        // The macro does not let a member's arms leave some payloads of a label to the family's arms.
        let splits_a_label = |row: &(Takes, _)| matches!(row.0, Takes::Messages(it) if tests_a_payload(it));
        if taken & JOBS != JOBS && coverage == Coverage::None && rows.iter().any(splits_a_label) {
            rows.push((Takes::Messages("Job(n)"), None));
            taken |= JOBS;
        }
        if taken != ALL && (coverage != Coverage::None || rows.is_empty() || self.random.bool()) {
            let missing = EACH_LABEL.iter().filter(|(_, set)| set & !taken != 0);
            match self.random.u8(..5) {
                0 => rows.push((Takes::MessagesAndEnd, None)),
                1 | 2 => rows.push((Takes::Messages("_"), None)),
                _ => rows.extend(missing.map(|(pattern, _)| (Takes::Messages(pattern), None))),
            }
            taken = ALL;
        }
        if !matches!(rows.last(), Some((Takes::MessagesAndEnd, _))) && self.random.u8(..3) == 0 {
            let guard = sometimes_a_guard(self.random).filter(|_| shared.is_none());
            rows.insert(self.random.usize(..=rows.len()), (Takes::End, guard));
        }
        let count = rows.len();
        let arm = |(index, (takes, guard)): (usize, (Takes, Option<&'static str>))| {
            let is_next = !matches!(takes, Takes::Messages(_)) || self.is_next();
            Arm { guard: guard.or(shared), ..peer.arm(takes, is_next, index + 1 == count) }
        };
        (rows.into_iter().enumerate().map(arm).collect(), taken)
    }
}

impl Peer {
    fn arm(self, takes: Takes, is_next: bool, is_last: bool) -> Arm {
        let (test, [in_session, in_reference, body]) = match takes {
            Takes::Messages(pattern) => (test(pattern), self.case(pattern, is_next)),
            Takes::End => ("|_| false".into(), ["None", "None", "won(#, &())"].map(String::from)),
            Takes::MessagesAndEnd => (test("_"), ["_", "_", "won(#, &())"].map(String::from)),
        };
        let (call, reference_call) = self.calls(is_next, is_last, &test);
        Arm {
            session_head: format!("{in_session} = {call}?"),
            reference_head: format!("{in_reference} = {reference_call}"),
            guard: None,
            session_body: body.clone(),
            reference_body: body,
            ends_the_wait: !matches!(takes, Takes::Messages(_)),
            stays_pending: !is_next,
        }
    }

    fn matched_in_its_body(self, is_next: bool) -> Arm {
        let (call, reference_call) = self.calls(is_next, true, &test("_"));
        let (in_session, in_reference) = self.cases(is_next, "#");
        let end = "None => won(#, &\"end\")";
        Arm {
            session_head: format!("m = {call}"),
            reference_head: format!("m = {reference_call}"),
            guard: None,
            session_body: format!("match m? {{ {in_session}{} }}", if is_next { end } else { "" }),
            reference_body: format!("match m {{ {in_reference}{end} }}"),
            ends_the_wait: is_next,
            stays_pending: !is_next,
        }
    }

    /// The loops that log the messages left in this peer's queue, for the session and for the reference.
    pub fn read_the_rest(self) -> (String, String) {
        let (in_session, in_reference) = self.cases(true, "LEFT_OVER");
        let Self { name, senders } = self;
        (
            format!("loop {{ match {name}.next().await? {{ {in_session}None => break }} }}\n"),
            format!("loop {{ match next({senders}).await? {{ {in_reference}None => break }} }}\n"),
        )
    }

    fn calls(self, is_next: bool, is_last: bool, test: &str) -> (String, String) {
        let (Self { name, senders }, verb) = (self, if is_next { "next" } else { "recv" });
        let fields = format!("number: #, senders: {senders}, is_next: {is_next}, is_last: {is_last}");
        (format!("{name}.{verb}()"), format!("PeerArm {{ {fields}, takes: {test} }}"))
    }

    /// The arms of a `match` over every label, for the session and for the reference.
    fn cases(self, is_next: bool, number: &str) -> (String, String) {
        let both = |(pattern, _): &(&str, u8)| {
            let [in_session, in_reference, body] = self.case(pattern, is_next);
            let body = body.replace('#', number);
            (format!("{in_session} => {body}, "), format!("{in_reference} => {body}, "))
        };
        EACH_LABEL.iter().map(both).unzip()
    }

    /// Returns the session's pattern, the reference's pattern, and the arm body that both share.
    fn case(self, pattern: &str, is_next: bool) -> [String; 3] {
        let value = if pattern.contains("(n") { "n" } else { "()" };
        let (own, pair, value) = match self.name == FAMILY.name {
            true => (format!("(w, {pattern})"), format!("(w, {pattern})"), format!("(w.index(), {value})")),
            false => (pattern.into(), format!("(_, {pattern})"), value.into()),
        };
        [
            if is_next { format!("Some({own})") } else { own },
            format!("Some({pair})"),
            format!("won(#, &{value})"),
        ]
    }
}

fn tests_a_payload(pattern: &str) -> bool {
    pattern.contains('0')
}

/// The source of a closure that tests whether a message matches `pattern`, without binding anything.
fn test(pattern: &str) -> String {
    match pattern {
        "_" => "|_| true".into(),
        _ => format!("|m| matches!(m, {})", pattern.replace("n @ ", "").replace("(n", "(_")),
    }
}
