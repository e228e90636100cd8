//! Checks each *retry*: a loop that repeats a `try_send` until it succeeds.
//!
//! The main search assumes that a `try_send` can always succeed. A retry really waits for room in the queue, so it can
//! deadlock as a `send` can. [`check`] searches these models of the session in order, until one is conclusive:
//!
//! 1. Each retry may either post or wait for its receiver. With no fault, no retry hangs at any capacity.
//! 2. Queues have their real capacity, and retries and other posts are sends. With no fault and no families, no
//!    retry hangs. A fault in which a retry is really blocked is an error.
//! 3. As 2, but each other post aborts the run, so that it cannot cause a false fault. Only an error is conclusive.
//! 4. As 1, but a run stops when a retry's receiver returns. With no fault, no retry hangs.
//!
//! If no model is conclusive, the retry gets a warning.

use std::collections::BTreeMap;

use isosession_checker::process::{Deed, Point, Process};
use isosession_checker::{
    Fault, Options, Origin, QueueProof, Report, Role, Standing, System, capacities, prove_queues,
};

use crate::advice::Wording;
use crate::advice::errors::warnings;
use crate::check::recheck::Rechecker;
use crate::errors::Errors;
use crate::lower::graph::Graphs;
use crate::lower::{Annotation, Annotations};
use crate::source_map::SourceMap;

/// What a loop that retries a `try_send` is replaced with, in a copy of the session that is searched for faults.
#[derive(Clone, Copy)]
enum RetryAs {
    /// A `send`, which waits for room. This suits a search in which queues have their real capacity.
    Send,
    /// A choice between a send and a post, for a search without queues. The send stands for a full queue. The post
    /// stands for a queue with room, in which case a message on another link can overtake this one.
    SendOrPost,
}

/// What each post outside a retry loop is replaced with in a search with bounded queues, which cannot handle posts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum OtherPostAs {
    Send,
    Abort,
}

/// A copy of a session's bodies in which each loop that retries a `try_send` is replaced by an operation that waits.
struct Model {
    /// The rewritten body of each role that retries a `try_send` in a loop.
    bodies: BTreeMap<Role, Process>,
    /// The source locations of the `try_send` calls that are retried in a loop.
    retries: Vec<Origin>,
}

/// Checks each loop that retries a `try_send` until it succeeds. Reports an error if one hangs at the queues' real
/// capacity, and a warning if one cannot be proved to finish.
pub fn check(
    rechecker: &Rechecker<'_>,
    annotations: &Annotations,
    wording: Wording<'_>,
    errors: &mut Errors,
) {
    let as_send = Model::new(rechecker, annotations, RetryAs::Send);
    let Some(&first_retry) = as_send.retries.first() else { return };
    let as_either = Model::new(rechecker, annotations, RetryAs::SendOrPost);
    let at_any_capacity = rechecker.check(as_either.bodies.clone(), rechecker.options);
    if at_any_capacity.as_ref().is_some_and(|checked| is_conclusive(rechecker, checked)) {
        return;
    }
    let (source_map, capacity) = (&wording.session.source_map, wording.session.options.capacity);
    for others in [OtherPostAs::Send, OtherPostAs::Abort] {
        let Some((system, report, posts)) = as_send.check_at_capacity(rechecker, capacity, others) else {
            continue;
        };
        if report.accepted && others == OtherPostAs::Send && !system.has_families() {
            return;
        }
        for fault in &report.faults {
            if let Some(retry) = as_send.blocked_retry(&system, fault, &posts) {
                return errors.push(source_map.error(retry, warnings::retry_hangs(wording, &system, fault)));
            }
        }
    }
    if as_either.is_sound_until_receivers_return(rechecker) {
        return;
    }
    let if_full =
        at_any_capacity.as_ref().and_then(|(system, report)| Some((system, report.faults.first()?)));
    let mut stuck_at =
        if_full.iter().flat_map(|(_, fault)| fault.standings()).map(|standing| standing.origin);
    let retry = stuck_at.find(|place| as_send.retries.contains(place)).unwrap_or(first_retry);
    errors.warn(source_map.warning(retry, "retry", &warnings::retry_unproved(wording, if_full)));
}

/// Whether the search of a model without queues shows that no retry hangs. Where the session's own queues are proved,
/// its sends run ahead of that search, so the model's queues must be proved too.
fn is_conclusive(rechecker: &Rechecker<'_>, (model, report): &(System, Report)) -> bool {
    let Options { bound, capacity, .. } = rechecker.options;
    let proof = |system| prove_queues(system, bound, capacity.unwrap_or(bound)).proof();
    let is_proved = |system| proof(system) == Some(QueueProof::Proved);
    report.accepted
        && (!is_proved(rechecker.system) || proof(model).is_none_or(|it| it == QueueProof::Proved))
}

/// Warns of the first loop in an external body that retries a `try_send`. Such a body is not searched for faults, so
/// the loop cannot be proved to finish.
pub fn check_external(
    process: &Process,
    annotations: &Annotations,
    source_map: &SourceMap,
    errors: &mut Errors,
) {
    let retries = rewrite_retries(process, annotations, RetryAs::Send).map(|(_, retries)| retries);
    if let Some(first) = retries.into_iter().flatten().min() {
        errors.warn(source_map.warning(first, "retry", warnings::EXTERNAL_RETRY));
    }
}

/// The source locations of the `try_send` calls that some body retries until they succeed.
pub fn retried_sends(graphs: &Graphs) -> Vec<Origin> {
    let retries = |process| rewrite_retries(process, &graphs.annotations, RetryAs::Send);
    graphs.processes.values().flatten().filter_map(retries).flat_map(|(_, retries)| retries).collect()
}

/// A copy of a body's flow graph in which each loop that retries a `try_send` waits for room instead, and the source
/// locations of those calls. `None` if there is no such loop.
fn rewrite_retries(
    process: &Process,
    annotations: &Annotations,
    retry_as: RetryAs,
) -> Option<(Process, Vec<Origin>)> {
    let mut tested_try_sends =
        annotations.on(process).filter(|&(_, note)| note == Annotation::TrySendTested).peekable();
    tested_try_sends.peek()?;
    let (aborts, is_reached) = (annotations.aborts(process), process.reach(vec![Process::ENTRY]));
    // The sends, receives, returns and aborts that can come first after `start`. A step that only picks a family's
    // member is skipped, since a loop that tries another member is still retrying.
    let next_actions = |start: Point| {
        let is_action =
            |point: Point| process.deed(point).is_some() && process.silent_successors(point).is_empty();
        let reached = process.silently_reached(start).into_iter();
        reached.filter(|&point| is_action(point) || aborts.contains_key(&point)).collect::<Vec<_>>()
    };
    let (mut rewritten, mut retries) = (process.clone(), Vec::new());
    for (choice, _) in tested_try_sends.filter(|(point, _)| is_reached[point.index()]) {
        if let [has_room, is_full] = process.successors(choice)[..]
            && let [post] = next_actions(is_full)[..]
            && next_actions(has_room) == [post]
            // A loop that repeats the `try_send` even after it succeeds is not waiting for room.
            && process.successors(post).into_iter().any(|next| next_actions(next) != [post])
        {
            rewritten.cut(choice, is_full);
            match retry_as {
                RetryAs::Send => rewritten.send_instead(post),
                RetryAs::SendOrPost => rewritten.send_or_post(post),
            }
            retries.extend(process.deed(post).map(|(_, origin)| origin));
        }
    }
    (!retries.is_empty()).then_some((rewritten, retries))
}

impl Model {
    fn new(rechecker: &Rechecker<'_>, annotations: &Annotations, retry_as: RetryAs) -> Self {
        let mut model = Self { bodies: BTreeMap::new(), retries: Vec::new() };
        for (role, process) in rechecker.processes() {
            if let Some((rewritten, retries)) = rewrite_retries(process, annotations, retry_as) {
                model.bodies.insert(role, rewritten);
                model.retries.extend(retries);
            }
        }
        model
    }

    /// A copy of every body in the session, using the rewritten one for each role that retries a `try_send`.
    fn all_bodies(&self, rechecker: &Rechecker<'_>) -> Vec<(Role, Process)> {
        let bodies = rechecker.processes();
        bodies.map(|(role, original)| (role, self.bodies.get(&role).unwrap_or(original).clone())).collect()
    }

    /// Searches the rewritten bodies for faults, with queues of `capacity` messages and one member in each family. Also
    /// returns the source locations of the posts outside retry loops. Returns `None` if the search reaches no verdict,
    /// or if some link does not have that capacity.
    fn check_at_capacity(
        &self,
        rechecker: &Rechecker<'_>,
        capacity: u32,
        others: OtherPostAs,
    ) -> Option<(System, Report, Vec<Origin>)> {
        let roles = || rechecker.system.names.roles();
        let links = capacities(rechecker.system, rechecker.options.bound, capacity);
        if capacity == 0 || roles().any(|from| roles().any(|to| links.of(from, to) != capacity)) {
            return None;
        }
        let (mut bodies, mut posts) = (self.all_bodies(rechecker), Vec::new());
        for (role, process) in &mut bodies {
            for (point, action, origin) in process.deeds() {
                let Deed::Post(receiver, _) = action else { continue };
                posts.push(origin);
                match others {
                    OtherPostAs::Send if receiver == *role => return None,
                    OtherPostAs::Send => process.send_instead(point),
                    OtherPostAs::Abort => process.abort_at(point),
                }
            }
        }
        let mut options = rechecker.options;
        (options.bound, options.size) = (capacity, Some(1));
        let (system, report) = rechecker.check(bodies, options)?;
        Some((system, report, posts))
    }

    /// The location of the retried `try_send` that `fault` leaves waiting for room. Returns `None` if the fault depends
    /// on a wait that the real program does not have. `posts` locates the posts that were rewritten as sends.
    fn blocked_retry(&self, system: &System, fault: &Fault, posts: &[Origin]) -> Option<Origin> {
        let has_ended = |role| fault.standing(role).is_none_or(|standing| standing.has_ended(system));
        let is_retry = |standing: &Standing| self.retries.contains(&standing.origin);
        // A real post never waits, and a real `try_send` to a role that has ended succeeds.
        let is_false_wait = |standing: &Standing| match is_retry(standing) {
            true => standing.sends_to(system).is_none_or(has_ended),
            false => posts.contains(&standing.origin),
        };
        // If a family has several members, the real loop may try another member, which the send that replaces the loop
        // cannot.
        if fault.standings().iter().any(is_false_wait) || fault.sizes.iter().any(|&(_, size)| size > 1) {
            return None;
        }
        let is_blocked = |role: Role| fault.roles.contains(&role) && !fault.spins(role);
        let blocked =
            fault.standings().iter().find(|standing| is_retry(standing) && is_blocked(standing.role));
        blocked.map(|standing| standing.origin)
    }

    /// Whether the session, with each retry loop replaced by a wait, has no fault in the runs up to the point where a
    /// retry's receiver returns. After that a real `try_send` succeeds, whereas the send that replaces it would hang,
    /// so the search treats each such return as an abort.
    fn is_sound_until_receivers_return(&self, rechecker: &Rechecker<'_>) -> bool {
        let receiver = |(_, action, origin)| match action {
            Deed::Send(receiver, _) if self.retries.contains(&origin) => Some(receiver),
            _ => None,
        };
        let receivers: Vec<Role> =
            self.bodies.values().flat_map(Process::deeds).filter_map(receiver).collect();
        let mut bodies = self.all_bodies(rechecker);
        for (_, process) in bodies.iter_mut().filter(|(role, _)| receivers.contains(role)) {
            let returns = process.deeds().into_iter().filter(|&(_, action, _)| action == Deed::Return);
            returns.for_each(|(point, ..)| process.abort_at(point));
        }
        rechecker.check(bodies, rechecker.options).is_some_and(|checked| is_conclusive(rechecker, &checked))
    }
}
