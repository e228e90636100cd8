//! What the watchdog needs of a snapshot: each role that is not moving, and the part of the report that explains it.

use std::collections::HashSet;
use std::panic::Location;
use std::time::Duration;

use super::data::Report;
use super::snapshot::{SessionId, Snapshot};
use crate::diagnose::state::clock::Moment;
use crate::diagnose::state::records::{Phase, RecordKey};

/// A role that waits, or whose body is running and so may be blocked on something outside the session. A session that
/// goes on after one of its roles has failed counts as one too, since nothing in it need wait for long.
pub(crate) struct Stall {
    pub role: RecordKey,
    /// Tells this stall from the role's earlier and later ones.
    pub occasion: Occasion,
    /// The line, if the role waits in an `.await` of something outside the session.
    pub outside: Option<&'static Location<'static>>,
    /// Whether the role's session only waits for its next call.
    pub is_idle: bool,
    pub session: SessionId,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Occasion {
    WaitingSince(Moment),
    /// The role is running, and its record has counted this many steps.
    RunningAt(usize),
}

impl Snapshot {
    pub(crate) fn stalls(&self) -> Vec<Stall> {
        let mut stalls = Vec::new();
        for (session, view) in self.sessions.iter().enumerate() {
            let (session, is_idle) = (SessionId(session), self.is_idle(view));
            for &id in view.nodes.iter().filter(|&&id| !self.node(id).seen.has_ended()) {
                let seen = &self.node(id).seen;
                let running = seen.has_body.then_some(Occasion::RunningAt(seen.steps));
                let Some(occasion) = self.since(id).map(Occasion::WaitingSince).or(running) else { continue };
                let outside = seen.place.filter(|_| seen.phase == Phase::Await);
                stalls.push(Stall { role: seen.id.key(), occasion, outside, is_idle, session });
            }
            let goes_on = view.nodes.iter().any(|&id| !self.node(id).seen.has_ended());
            if let Some(failure) = view.late_failures.last().filter(|_| goes_on) {
                let (role, occasion) =
                    (RecordKey::of_session(view.number), Occasion::WaitingSince(failure.at));
                stalls.push(Stall { role, occasion, outside: None, is_idle, session });
            }
        }
        stalls
    }

    pub(crate) fn age_of(&self, moment: Moment) -> Duration {
        self.now.since(moment)
    }

    /// `sessions`, and every session that calls one of those or is called by one.
    pub(crate) fn related(&self, mut sessions: HashSet<SessionId>) -> HashSet<SessionId> {
        let calls =
            self.nodes.iter().filter_map(|child| Some((self.node(child.parent?).session, child.session)));
        let calls: HashSet<(SessionId, SessionId)> = calls.collect();
        while let Some(&(caller, callee)) =
            calls.iter().find(|(a, b)| sessions.contains(a) != sessions.contains(b))
        {
            sessions.extend([caller, callee]);
        }
        sessions
    }

    pub(crate) fn report_about(&self, sessions: &HashSet<SessionId>) -> Report {
        self.report_on(|session| sessions.contains(&session))
    }
}
