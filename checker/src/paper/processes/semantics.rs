//! The paper's rules for how the programs of a session run, step by step, and an interpreter that applies them.

use std::collections::{BTreeMap, HashMap};
use std::fmt;

use super::process::{Process, ProcessKind};
use crate::paper::expr::Value;
use crate::paper::term::Name;

/// A running session: the program that each participant has left to run. The paper writes it `M`. It is stored as a map
/// by name, so the paper's rules for reordering participants are not needed.
#[derive(Clone, Debug, Default)]
pub struct Session(BTreeMap<Name, Process>);

/// What happens in one step of a session.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// This participant enters a round of its loop, by the paper's rule R-Rec.
    Unfold(Name),
    /// This participant evaluates the condition of an `if` to this value, by the rule R-IfT or R-IfF.
    Test(Name, bool),
    /// A message is passed, by the rule R-Com.
    Message {
        /// The sender.
        from: Name,
        /// The receiver.
        to: Name,
        /// The message's label.
        label: Name,
        /// The message's payload.
        value: Value,
    },
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unfold(who) => write!(f, "{who} unfolds"),
            Self::Test(who, outcome) => write!(f, "{who} finds its condition {outcome}"),
            Self::Message { from, to, label, value: Value::Unit } => write!(f, "{from} -> {to}  {label}"),
            Self::Message { from, to, label, value } => write!(f, "{from} -> {to}  {label}({value})"),
        }
    }
}

/// A step that a session can take next. `summand` is the index of the branch that the acting participant takes in its
/// choice `P + … + P`. For a message, that participant is the sender, and `input` is the index of the receiver's
/// branch.
struct Redex {
    event: Event,
    summand: usize,
    input: usize,
}

impl FromIterator<(Name, Process)> for Session {
    fn from_iter<I: IntoIterator<Item = (Name, Process)>>(threads: I) -> Self {
        Self(threads.into_iter().collect())
    }
}

impl Session {
    /// Each participant with the program that it has left to run, sorted by name.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&Name, &Process)> {
        self.0.iter()
    }

    /// The program that one participant has left to run.
    pub fn get(&self, participant: &str) -> Option<&Process> {
        self.0.get(participant)
    }

    /// Whether every participant's program has finished: the paper's `Ended(M)`.
    pub fn is_ended(&self) -> bool {
        self.0.values().all(|process| matches!(process.kind(), ProcessKind::End))
    }

    /// Every step that the session can take, with the session that results.
    pub fn transitions(&self) -> Vec<(Event, Session)> {
        let reduce = |redex| {
            let mut next = self.clone();
            (next.reduce(redex), next)
        };
        self.redexes().into_iter().map(reduce).collect()
    }

    fn redexes(&self) -> Vec<Redex> {
        let mut inputs: HashMap<(&Name, &Name, &Name), Vec<usize>> = HashMap::new();
        for (who, process) in self.iter() {
            for (position, part) in process.summands().iter().enumerate() {
                if let ProcessKind::Receive { peer, label, .. } = part.kind() {
                    inputs.entry((peer, who, label)).or_default().push(position);
                }
            }
        }
        let mut found = Vec::new();
        for (who, process) in self.iter() {
            // Any branch of a choice `P + Q` may take the step, by the paper's rules R-Sum-L and R-Sum-R.
            for (summand, part) in process.summands().iter().enumerate() {
                let mut add = |event, input| found.push(Redex { event, summand, input });
                match part.kind() {
                    ProcessKind::Rec(..) => add(Event::Unfold(who.clone()), 0),
                    ProcessKind::If(test, ..) => {
                        if let Some(Value::Bool(outcome)) = test.evaluate() {
                            add(Event::Test(who.clone(), outcome), 0);
                        }
                    }
                    ProcessKind::Send { peer: to, label, value, .. } if to != who => {
                        for &input in inputs.get(&(who, to, label)).into_iter().flatten() {
                            if let Some(value) = value.evaluate() {
                                add(
                                    Event::Message {
                                        from: who.clone(),
                                        to: to.clone(),
                                        label: label.clone(),
                                        value,
                                    },
                                    input,
                                );
                            }
                        }
                    }
                    _ => {}
                }
            }
        }
        found
    }

    /// Updates the session by taking the given step, and returns what happened.
    fn reduce(&mut self, Redex { event, summand, input }: Redex) -> Event {
        match &event {
            // When `P` in a choice `P + Q` enters a loop or evaluates an `if`, `Q` stays available. Dropping `Q` could
            // drop a receive that the role's type promises.
            Event::Unfold(who) | Event::Test(who, _) => {
                let whole = &self.0[who];
                let mut parts = whole.summands().to_vec();
                parts[summand] = match parts[summand].kind() {
                    ProcessKind::Rec(variable, body) => body.substitute(variable, &parts[summand]),
                    ProcessKind::If(_, yes, _) if matches!(event, Event::Test(_, true)) => yes.clone(),
                    ProcessKind::If(.., no) => no.clone(),
                    _ => return event,
                };
                self.0.insert(who.clone(), Process::new(ProcessKind::Sum(parts), whole.origin()));
            }
            // The sender and the receiver each go on to the code after the message, by the paper's rules R-Out and
            // R-Inp.
            Event::Message { from, to, value, .. } => {
                for (who, position) in [(from, summand), (to, input)] {
                    let next = match self.0[who].summands()[position].kind() {
                        ProcessKind::Receive { variable: Some(variable), next, .. } => {
                            next.substitute_value(variable, value)
                        }
                        ProcessKind::Receive { next, .. } | ProcessKind::Send { next, .. } => next.clone(),
                        _ => continue,
                    };
                    self.0.insert(who.clone(), next);
                }
            }
        }
        event
    }
}

/// An iterator that runs a session, choosing each step at random. It ends when no step is possible.
#[derive(Clone, Debug)]
pub struct Scheduler {
    session: Session,
    random: fastrand::Rng,
}

impl Scheduler {
    /// Starts a run. The same seed always gives the same run.
    pub fn new(session: Session, seed: u64) -> Self {
        Self { session, random: fastrand::Rng::with_seed(seed) }
    }

    /// The session after the steps taken so far.
    pub fn session(&self) -> &Session {
        &self.session
    }
}

impl Iterator for Scheduler {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        let redex = self.random.choice(self.session.redexes())?;
        Some(self.session.reduce(redex))
    }
}
