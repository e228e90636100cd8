//! The log of what the roles of one run did, and the checks of that log against the library's guarantees.

use std::collections::{BTreeMap, BTreeSet};

use super::quit::Quit;
use super::select::ArmSource;
use super::shutdown::Shutdown;
use super::types::{Label, Link, Outcome, Role, SendKind};

/// A label, and the serial number that its message carried.
pub type Message = (Label, u32);

/// The messages that passed over one link.
#[derive(Debug, Default)]
pub struct Traffic {
    /// Every message that the sender began to send. It is logged before the send.
    pub sent: Vec<(Message, SendKind)>,
    /// How many of the messages in `sent` the sender saw succeed.
    pub confirmed: usize,
    pub received: Vec<Message>,
    /// Whether the receiver got `None`, which says that the sender has ended.
    pub is_closed: bool,
}

#[derive(Debug, Default)]
pub struct Log {
    pub links: BTreeMap<Link, Traffic>,
    pub may_leave: BTreeSet<Role>,
    pub members: BTreeSet<Role>,
    /// Whether the family is open, so that its members join through a handle.
    pub is_open: bool,
    /// The roles that failed, panicked or were dropped on purpose.
    pub quitters: BTreeSet<Role>,
    /// Errors that are not in the run's outcomes: those that a role ignored, and those of an open family's members.
    pub ignored: Vec<(Role, anyhow::Error)>,
    /// The roles that began a send before they had received anything.
    pub sent_first: BTreeSet<Role>,
    /// The roles for which some peer's `is_gone()` has returned `true`.
    pub gone: BTreeSet<Role>,
    /// The roles that began a send after `is_gone()` had returned `true` for them.
    pub sent_after_gone: BTreeSet<Role>,
    /// The async roles that may not leave, and whose bodies returned an error.
    pub failed: BTreeSet<Role>,
    /// Whether a role that may not leave has failed with a message still ahead of it, which must abort the session. A
    /// failure after a role's last message need not.
    pub must_abort: bool,
    /// Whether the session has the option `fail_fast`, so that every failure of such a role must abort it.
    pub fails_fast: bool,
    pub shutdown: Shutdown,
    /// The fault of the first `select!` that the wrong arm won.
    pub wrong_arm: Option<&'static str>,
    /// How many messages and waits have been logged. The watchdog reports a hang when this stops growing.
    pub steps: usize,
    /// The roles that are currently retrying a `try_send`.
    pub retrying: BTreeSet<Role>,
    /// Whether a `select!`'s signal is being held back, so that only the abort can end that `select!`.
    pub withholds_a_signal: bool,
    /// Whether the harness has finished with this run, so that a role that is still retrying must stop.
    pub is_abandoned: bool,
}

impl Log {
    fn is_aborted(&self) -> bool {
        !self.quitters.is_subset(&self.may_leave)
    }

    /// Whether the role is a member of an open family whose first message was never read, as when its server has
    /// stopped.
    fn was_never_served(&self, role: Role) -> bool {
        let is_unread = |(link, traffic): (&Link, &Traffic)| {
            link.from == role && !traffic.sent.is_empty() && traffic.received.is_empty()
        };
        self.is_open
            && self.members.contains(&role)
            && self.sent_first.contains(&role)
            && self.links.iter().any(is_unread)
    }

    fn has_quit(&self, role: Role) -> bool {
        self.quitters.contains(&role)
            || self.was_never_served(role)
            || self.members.contains(&role) && self.shutdown.may_have_refused(role)
    }

    /// The next message from each peer that is known to be queued for the role, and each token that is known to be set.
    pub fn ready_for(&self, role: Role) -> Vec<ArmSource> {
        let next = |(link, traffic): (&Link, &Traffic)| {
            let ((label, _), _) = traffic.sent[..traffic.confirmed].get(traffic.received.len())?;
            (link.to == role).then_some(ArmSource::Peer(link.from, *label))
        };
        // After a failure the role's receives may fail too, so no message is certain to be delivered.
        if self.is_aborted() || self.quitters.contains(&role) {
            return Vec::new();
        }
        self.links
            .iter()
            .filter_map(next)
            .chain(self.shutdown.set.iter().copied().map(ArmSource::Token))
            .collect()
    }

    /// Describes the hang of a run that has stopped making progress.
    pub fn hang(&self) -> &'static str {
        match self {
            _ if self.withholds_a_signal => "it hangs, and a `select!` has only the abort to wait for",
            _ if !self.retrying.is_empty() => "it hangs in a retry",
            _ if self.is_aborted() => "it hangs after a role has failed",
            _ => "it hangs",
        }
    }

    /// Describes the first guarantee that the finished run broke, if any.
    pub fn fault(&self, outcomes: &anyhow::Result<Vec<Outcome>>) -> Option<String> {
        if let Some(fault) = self.wrong_arm.or(self.shutdown.fault) {
            return Some(fault.into());
        }
        if let Some(role) =
            self.shutdown.misled.iter().find(|&&role| !self.has_quit(role) && !self.is_aborted())
        {
            return Some(format!("{role} found a token set that nobody had cancelled"));
        }
        let is_hidden =
            |role: &&Role| outcomes.as_ref().is_ok_and(|all| all.get(role.0).is_none_or(Result::is_ok));
        if let Some(role) = self.failed.iter().find(is_hidden) {
            return Some(format!("{role} failed, and its error was not given"));
        }
        let ended = outcomes.iter().flatten().enumerate();
        let own = ended.filter_map(|(role, outcome)| Some((Role(role), outcome.as_ref().err()?)));
        let own = own.chain(self.ignored.iter().map(|(role, error)| (*role, error)));
        let shared = outcomes.as_ref().err().map(|error| (None, error));
        let mut errors = own.map(|(role, error)| (Some(role), error)).chain(shared);
        if let Some((role, error)) = errors.find(|&(role, error)| !self.is_expected_error(role, error)) {
            return Some(format!("{role:?} got the error: {error}"));
        }
        if let Some(role) =
            self.sent_after_gone.iter().find(|&&role| !self.has_quit(role)).filter(|_| !self.is_aborted())
        {
            return Some(format!("{role} was said to be gone, and went on"));
        }
        self.links
            .iter()
            .find_map(|(&link, traffic)| Some(format!("{} on {link:?}", self.misdelivery(link, traffic)?)))
    }

    /// Whether `role` may get this error. `PeerGone` is allowed only after an abort, or for a role that has itself
    /// quit.
    fn is_expected_error(&self, role: Option<Role>, error: &anyhow::Error) -> bool {
        let has_quit = role.is_some_and(|role| self.has_quit(role));
        match error.downcast_ref() {
            Some(isosession::Error::PeerGone { .. }) => has_quit || self.is_aborted(),
            _ => error.is::<Quit>(),
        }
    }

    fn misdelivery(&self, link: Link, traffic: &Traffic) -> Option<&'static str> {
        let Traffic { sent, confirmed, received, is_closed } = traffic;
        if !sent.iter().map(|sent| &sent.0).take(received.len()).eq(received) {
            return Some("a message is repeated, skipped or out of order");
        }
        if !received.is_empty() && [link.from, link.to].iter().any(|end| self.shutdown.late.contains(end)) {
            return Some("a member joined a closed family");
        }
        let (has_quit, may_leave) = (self.has_quit(link.from), self.may_leave.contains(&link.from));
        let must_arrive = if has_quit || may_leave && self.is_aborted() { &sent[..*confirmed] } else { sent };
        let unread = must_arrive.get(received.len()..).unwrap_or_default();
        if *is_closed && (!unread.is_empty() || has_quit && !may_leave) {
            return Some("a stream that was cut short passed for a whole one");
        }
        let is_excused =
            self.is_aborted() || self.may_leave.contains(&link.to) || self.was_never_served(link.from);
        (!is_excused && unread.iter().any(|sent| sent.1 == SendKind::Send)).then_some("a send is lost")
    }
}
