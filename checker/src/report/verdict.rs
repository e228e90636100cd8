//! The verdict of a check.

use super::fault::Fault;
use crate::{Budget, Edge, Role, StateId};

/// The verdict on a session.
///
/// With posts or families, some properties are not decided, and their fields are false. Use [`holds`](Self::holds) to
/// tell "false" from "not decided".
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// Whether the session meets the level that the options asked for.
    pub accepted: bool,
    /// Whether the session meets the weakest level, `compliant`, which is the predicate `comp` of Giunti and Yoshida's
    /// paper. `None` if that level does not apply: the bound is above 0, or the session uses something that the paper
    /// lacks, such as a race.
    pub compliant: Option<bool>,
    /// No role is ever offered a message that it does not accept.
    pub safe: bool,
    /// From every state, some message can still be passed, or every role can end with the queues empty.
    pub deadlock_free: bool,
    /// From every state, each role can still pass a message or end, and each queued message can still be read.
    pub live: bool,
    /// The session is deadlock-free, and no run passes messages for ever.
    pub terminating: bool,
    /// How many states the check explored. In a proof for every family size, each of them stands for many real states.
    pub states: usize,
    /// The budget after the check, which records how much was spent.
    pub budget: Budget,
    /// Why the session was refused: faults of the most severe kind found, no two of which share a role.
    pub faults: Vec<Fault>,
    /// Each send and receive that can exchange a message although their payload types differ. It is filled only under
    /// [`Agreement::Deferred`](crate::Agreement::Deferred), where the caller compares those types.
    pub meetings: Vec<Meeting>,
    /// In an accepted session, the states in which a role waits for a peer, but only an event such as a timeout ever
    /// ends the wait. They may be hiding a deadlock.
    pub hidden: Vec<(Role, StateId)>,
    pub(crate) undecided: Vec<Property>,
}

/// One of the properties that a [`Report`] gives a verdict on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Property {
    /// No role is offered a message that it does not accept: [`Report::safe`].
    Safe,
    /// The session as a whole never gets stuck: [`Report::deadlock_free`].
    DeadlockFree,
    /// No role or message waits for ever: [`Report::live`].
    Live,
    /// Every run finishes: [`Report::terminating`].
    Terminating,
}

impl Report {
    /// Whether a property holds, or `None` if the check did not decide it.
    ///
    /// With posts, or an `[n]` or `[..]` family, only `safe` and `live` are decided. If one of those two fails, the
    /// other may be undecided too.
    pub fn holds(&self, property: Property) -> Option<bool> {
        let holds = match property {
            Property::Safe => self.safe,
            Property::DeadlockFree => self.deadlock_free,
            Property::Live => self.live,
            Property::Terminating => self.terminating,
        };
        (!self.undecided.contains(&property)).then_some(holds)
    }

    /// The report for a session that has been proved to have the properties `safe` and `live`. The other properties are
    /// marked as undecided.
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

    /// Marks `deadlock_free` and `terminating` as undecided, as they are with posts or with families of any size.
    pub(crate) fn only_safe_and_live(mut self) -> Self {
        (self.deadlock_free, self.terminating) = (false, false);
        self.undecided.extend([Property::DeadlockFree, Property::Terminating]);
        self
    }

    /// Changes `self.safe` and `self.live` from true to undecided, unless the argument of the same name says that the
    /// property was proved for all runs. Use it on the report of a search that covered only some runs.
    pub(crate) fn keep_only_proved(&mut self, safe: bool, live: bool) {
        for (property, holds, is_proved) in
            [(Property::Safe, &mut self.safe, safe), (Property::Live, &mut self.live, live)]
        {
            if *holds && !is_proved {
                *holds = false;
                self.undecided.push(property);
            }
        }
    }
}

/// A send and a receive that exchange a message in some run, though their payload types differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Meeting {
    /// The send, with the payload type that it sends.
    pub sent: Edge,
    /// The receive, with the payload type that it expects.
    pub expected: Edge,
}
