//! Loops that try a `try_send` again until it succeeds.
//!
//! To the search a `try_send` can always succeed. Such a loop really waits for room, so it is checked again as a send.

use isosession_checker::process::{Deed, Point, Process};
use isosession_checker::{Fault, Origin, Report, Role, Standing, System, capacities};

use super::variant::Variants;
use crate::errors::Errors;
use crate::lower::{Note, Notes};
use crate::places::Places;

const HELP: &str =
    "help   `try_recv` between the tries, give up after some of them, or use `post`, which needs no room";

const STEPS_SHOWN: usize = 6;

/// What a variant of the session does with each post that is no retry. A search with bounded queues has no posts.
#[derive(Clone, Copy)]
enum OtherPosts {
    Send,
    Abort,
}

/// What a variant of the session does with each retry.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Retries {
    Send,
    /// Without bounded queues, a send is a rendezvous. One that finds room is a post, which a later message can overtake.
    SendOrPost,
}

/// The process with each retry as a wait, and the places of those.
fn waiting(process: &Process, notes: &Notes, manner: Retries) -> (Process, Vec<Origin>) {
    let (aborts, is_reached) = (notes.aborts(process), process.reach(vec![Process::ENTRY]));
    let ends = |start: Point| {
        let reached = process.silently_reached(start).into_iter();
        // A retry that has gone on to another member has not stopped trying.
        let is_end = |point: &Point| process.deed(*point).is_some() && process.silent_ways(*point).is_empty();
        reached.filter(|point| is_end(point) || aborts.contains_key(point)).collect::<Vec<_>>()
    };
    let (mut waiting, mut retries) = (process.clone(), Vec::new());
    for (choice, _) in
        notes.on(process).filter(|&(point, note)| note == Note::Offer && is_reached[point.index()])
    {
        if let [posted, dropped] = process.successors(choice)[..]
            && let [post] = ends(dropped)[..]
            && ends(posted) == [post]
            // A loop that does the same whether there was room or not is waiting for nothing.
            && process.successors(post).into_iter().any(|next| ends(next) != [post])
        {
            waiting.cut(choice, dropped);
            match manner {
                Retries::Send => waiting.send_instead(post),
                Retries::SendOrPost => waiting.send_or_post(post),
            }
            retries.extend(process.deed(post).map(|(_, origin)| origin));
        }
    }
    (waiting, retries)
}

fn has_offers(process: &Process, notes: &Notes) -> bool {
    notes.on(process).any(|(_, note)| note == Note::Offer)
}

/// For a body apart from its session, which no search sees.
pub fn warn_unchecked(process: &Process, notes: &Notes, places: &Places, errors: &mut Errors) {
    if has_offers(process, notes) {
        let message = "this loop waits until there is room, and outside its session the check cannot tell that there ever is\n\
                       help   use `send`, with `!` in the type, which waits in the same way and is checked";
        let first = waiting(process, notes, Retries::Send).1.into_iter().min();
        first.into_iter().for_each(|retry| errors.warn(places.warning(retry, "retry", message)));
    }
}

impl Variants<'_> {
    /// Refuses a retry that hangs at the real capacity, and warns of one that is neither proved nor refuted.
    pub fn check_retries(&self, errors: &mut Errors) {
        let (changed, retries) = self.waiting(Retries::Send);
        let Some(&first) = retries.first() else { return };
        let either = self.waiting(Retries::SendOrPost).0;
        let without_room = self.check(either.clone(), self.options);
        if without_room.as_ref().is_some_and(|(_, report)| report.accepted) {
            return;
        }
        let places = &self.wording.session.places;
        for others in [OtherPosts::Send, OtherPosts::Abort] {
            let Some((system, report, posts)) = self.check_at_capacity(&changed, others) else { continue };
            if report.accepted && matches!(others, OtherPosts::Send) && !system.has_families() {
                return;
            }
            let real = |fault| Some((fault, blocked_retry(fault, &system, &retries, &posts)?));
            if let Some((fault, retry)) = report.faults.iter().find_map(real) {
                return errors.push(places.error(retry, self.hang(&system, fault)));
            }
        }
        if self.finds_room_until_the_end(&either, &retries) {
            return;
        }
        let mut lines = vec![
            "this loop tries again until there is room, and the check could not prove that there ever is"
                .into(),
        ];
        let mut retry = first;
        if let Some((system, report)) = &without_room
            && let Some(fault) = report.faults.first()
        {
            retry =
                fault.standings().iter().map(|at| at.origin).find(|at| retries.contains(at)).unwrap_or(first);
            lines.push(format!(
                "note   with the queues full, it is like a `send`, which would give this {}",
                fault.headline(system)
            ));
            lines.extend(self.wording.details(system, fault));
        }
        lines.push(HELP.into());
        errors.warn(places.warning(retry, "retry", &lines.join("\n")));
    }

    /// The bodies that have a retry, as [`waiting`] changes them, and the places of the retries.
    fn waiting(&self, manner: Retries) -> (Vec<(Role, Process)>, Vec<Origin>) {
        let (mut changed, mut retries) = (Vec::new(), Vec::new());
        for (role, process) in self.bodies().filter(|(_, process)| has_offers(process, self.notes)) {
            let (process, own) = waiting(process, self.notes, manner);
            changed.extend((!own.is_empty()).then_some((role, process)));
            retries.extend(own);
        }
        (changed, retries)
    }

    fn hang(&self, system: &System, fault: &Fault) -> String {
        let (mut lines, capacity) =
            (self.wording.details(system, fault), self.wording.session.options.capacity);
        // The rest of a long trace only fills the queues.
        let steps = lines.iter().position(|line| line.starts_with("then")).unwrap_or(0);
        if steps > 2 * STEPS_SHOWN {
            let rest = format!("       and so on, for {} steps in all", fault.trace.len());
            lines.splice(STEPS_SHOWN..steps, [rest]);
        }
        lines.insert(0, fault.headline(system));
        lines.push(format!(
            "note   this loop tries again until there is room, so it waits as a `send` does once the queue holds {capacity}"
        ));
        lines.push(HELP.into());
        lines.join("\n")
    }

    /// Every body, with those of `changed` in place of their own.
    fn with(&self, changed: &[(Role, Process)]) -> Vec<(Role, Process)> {
        let body = |role, own| changed.iter().find(|it| it.0 == role).map_or(own, |it| &it.1).clone();
        self.bodies().map(|(role, own)| (role, body(role, own))).collect()
    }

    /// Whether the retries find room for as long as their receivers run. After that every try succeeds, where a send
    /// would be stranded. So this variant stops each run, by an abort, where a receiver would return.
    fn finds_room_until_the_end(&self, waiting: &[(Role, Process)], retries: &[Origin]) -> bool {
        let deeds = waiting.iter().flat_map(|(_, process)| process.deeds());
        let receiver = |(_, deed, origin)| match deed {
            Deed::Send(receiver, _) if retries.contains(&origin) => Some(receiver),
            _ => None,
        };
        let (receivers, mut changed): (Vec<Role>, _) =
            (deeds.filter_map(receiver).collect(), self.with(waiting));
        for (_, process) in changed.iter_mut().filter(|(role, _)| receivers.contains(role)) {
            let returns = process.deeds().into_iter().filter(|&(_, deed, _)| deed == Deed::Return);
            returns.for_each(|(point, ..)| process.abort_at(point));
        }
        self.check(changed, self.options).is_some_and(|(_, report)| report.accepted)
    }

    /// Searches with real queues, if every link has the same, and one member in each family. Also gives the other posts.
    fn check_at_capacity(
        &self,
        waiting: &[(Role, Process)],
        others: OtherPosts,
    ) -> Option<(System, Report, Vec<Origin>)> {
        let (system, capacity) = (self.system, self.wording.session.options.capacity);
        let links = capacities(system, self.options.bound, capacity);
        let is_uniform =
            system.names.roles().all(|from| system.names.roles().all(|to| links.of(from, to) == capacity));
        (capacity > 0 && is_uniform).then_some(())?;
        let (mut changed, mut posts) = (Vec::new(), Vec::new());
        for (role, mut process) in self.with(waiting) {
            for (point, deed, origin) in process.deeds() {
                let Deed::Post(receiver, _) = deed else { continue };
                posts.push(origin);
                match others {
                    OtherPosts::Send if receiver == role => return None,
                    OtherPosts::Send => process.send_instead(point),
                    OtherPosts::Abort => process.abort_at(point),
                }
            }
            changed.push((role, process));
        }
        let mut options = self.options;
        (options.bound, options.size) = (capacity, Some(1));
        let (system, report) = self.check(changed, options)?;
        Some((system, report, posts))
    }
}

/// The retry that a fault leaves waiting for room, if every wait in the fault is real.
fn blocked_retry(fault: &Fault, system: &System, retries: &[Origin], posts: &[Origin]) -> Option<Origin> {
    let has_ended = |role| fault.standing(role).is_none_or(|peer| peer.has_ended(system));
    let is_retry = |at: &Standing| retries.contains(&at.origin);
    // A post never waits, and a `try_send` to a role that has ended succeeds.
    let is_unreal = |at: &Standing| match is_retry(at) {
        true => at.sends_to(system).is_none_or(has_ended),
        false => posts.contains(&at.origin),
    };
    // A retry may move on to another member, which a send does not.
    if fault.standings().iter().any(is_unreal) || fault.sizes.iter().any(|&(_, size)| size > 1) {
        return None;
    }
    let blocked = fault
        .standings()
        .iter()
        .find(|at| is_retry(at) && fault.roles.contains(&at.role) && !fault.spins(at.role));
    blocked.map(|at| at.origin)
}
