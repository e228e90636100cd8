//! What a check is asked, and what it answers.

use crate::{Budget, Capacities, Edge, Fault, Level, Role, StateId, System, capacities};

/// What to check.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The level that must hold.
    pub level: Level,
    /// The messages that each link can hold. With 0, a send and its receive are one step.
    pub bound: u32,
    /// The messages that a link holds at run time, or `None` if that may be any number. Some links hold fewer:
    /// see [`capacities`](crate::capacities).
    ///
    /// Where it exceeds the bound, a sender can run on past a role that is about to abort. From the level `live`
    /// up, the check then covers what it goes on to send.
    pub capacity: Option<u32>,
    /// The one size to check families of `[n]` and `[..]` at, in place of all. `[n]` has at least one member, and in
    /// `[..]` it is how many may ever join.
    pub size: Option<u32>,
    /// The limit on work.
    pub budget: Budget,
}

impl Options {
    /// These options, with the default budget.
    pub fn new(level: Level, bound: u32) -> Self {
        Self { level, bound, capacity: None, size: None, budget: Budget::default() }
    }

    pub(crate) fn capacities(&self, system: &System) -> Capacities {
        capacities(system, self.bound, self.capacity.unwrap_or(u32::MAX))
    }
}

/// The verdict on a session.
///
/// With posts or families some properties are not decided. Their fields are then false, and [`holds`](Self::holds) tells which.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Whether the level holds.
    pub accepted: bool,
    /// The paper's `comp`, for each block and every oracle. `None` with a bound, or beyond the paper's types.
    pub compliant: Option<bool>,
    /// A receiver accepts every label that can come to it.
    pub safe: bool,
    /// It is always possible that a message is passed, or that every role ends with the queues empty.
    pub deadlock_free: bool,
    /// Every role can always go on to pass a message or to end, and every queued message can be read.
    pub live: bool,
    /// `deadlock_free`, and no run passes messages for ever.
    pub terminating: bool,
    /// The size of the reduced graph, or the number of views.
    pub states: usize,
    /// The budget, less what the search spent.
    pub budget: Budget,
    /// Why the level does not hold: the faults of the gravest kind, no two of which share a role.
    pub faults: Vec<Fault>,
    /// With [`Agreement::Deferred`](crate::Agreement::Deferred), each pair of different sorts that meet.
    pub meetings: Vec<Meeting>,
    /// In an accepted session, the waits that have an `event`, and whose peers' summands no run takes.
    pub hidden: Vec<(Role, StateId)>,
    pub(super) undecided: Vec<Property>,
}

/// One of the properties of a [`Report`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Property {
    /// [`Report::safe`]
    Safe,
    /// [`Report::deadlock_free`]
    DeadlockFree,
    /// [`Report::live`]
    Live,
    /// [`Report::terminating`]
    Terminating,
}

impl Report {
    /// Whether a property holds, or `None` if that was not decided.
    ///
    /// With posts, or a family of no fixed size, only `safe` and `live` are decided. If one of them fails, the other may be left open too.
    pub fn holds(&self, property: Property) -> Option<bool> {
        let holds = match property {
            Property::Safe => self.safe,
            Property::DeadlockFree => self.deadlock_free,
            Property::Live => self.live,
            Property::Terminating => self.terminating,
        };
        (!self.undecided.contains(&property)).then_some(holds)
    }

    /// The report on a session that is known to be safe and live, and no more.
    pub(crate) fn proved(
        states: usize,
        budget: Budget,
        meetings: Vec<Meeting>,
        hidden: Vec<(Role, StateId)>,
    ) -> Self {
        Self {
            accepted: true,
            compliant: None,
            safe: true,
            deadlock_free: false,
            live: true,
            terminating: false,
            states,
            budget,
            faults: Vec::new(),
            meetings,
            hidden,
            undecided: vec![Property::DeadlockFree, Property::Terminating],
        }
    }

    pub(crate) fn leave_open(&mut self, property: Property) {
        self.undecided.push(property);
        *match property {
            Property::Safe => &mut self.safe,
            Property::DeadlockFree => &mut self.deadlock_free,
            Property::Live => &mut self.live,
            Property::Terminating => &mut self.terminating,
        } = false;
    }
}

/// A send and a receive that exchange one message in some run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Meeting {
    /// The sender's summand.
    pub sent: Edge,
    /// The receiver's summand.
    pub expected: Edge,
}

/// How far a search has got.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The states found so far.
    pub states: usize,
    /// The work done so far.
    pub budget: Budget,
}
