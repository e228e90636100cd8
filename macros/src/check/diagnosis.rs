//! Finds the line of a body that a fault comes from.
//!
//! The search says who is stuck. This follows the waits to the link where they begin, and asks the two bodies at its
//! ends which of their own choices the other was not told about.

use indexmap::IndexMap;
use isosession_checker::process::{Course, Deed, Process, Setting, Turn};
use isosession_checker::{
    Budget, Declarations, Direction, Fault, Label, Options, Origin, Role, SilentKind, Sort, System,
};

use super::labels::Vocabulary;
use super::scene::{Scene, Stall, Trouble};
use super::stream::Stream;
use crate::lower::Site;
use crate::places::{Construct, Places};

/// How many choices that lead to the same fault are taken out, before the fault is put down to them all.
const MOST_TRIALS: usize = 3;

/// The work that one diagnosis may take. Past it, the fault is shown with no advice.
pub const BUDGET: u64 = 1_000_000;

pub enum Cause {
    /// The receiver's loop has a condition of its own.
    CountsMessages(Turn),
    /// The receiver jumps out of the loop in which it receives.
    StopsReading(Turn),
    /// The receiver chooses whether to receive.
    MayNotReceive(Turn),
    /// The receiver chooses between the receives at these two places.
    ExpectsEither(Turn, [Origin; 2]),
    /// The sender's loop ends.
    StopsSending(Turn),
    /// The sender chooses whether to send.
    MayNotSend(Turn),
    /// The sender jumps out of a loop that the receiver stays in.
    JumpsOut(Turn),
    SenderHasEnded,
    /// The receive at this place has taken the message already, as one that it does not name.
    Swallowed(Origin),
    /// The receiver sees that the sender has ended, and asks again.
    IgnoresTheEnd,
    /// The receiver watches for an end that never comes.
    SenderNeverEnds(Origin),
    /// The sender waits for the end of this role, which never ends and may be seen at this place.
    HeldUp(Role, Option<Origin>),
    /// The receiver watches for the end of a sender that is stuck on the way to it.
    AwaitsTheEnd,
    ReceiverHasEnded,
    /// The written type of the receiver has an `end` at this place, beside a receive.
    EndsAtWill(Origin),
    /// The receiver expects the end of a stream that may go on.
    ExpectsTheEnd,
    /// The receive at this place has no arm for the label.
    NoArm(Origin),
}

impl Cause {
    /// Whether the two ends of a stream disagree on its length.
    pub fn is_a_miscount(&self) -> bool {
        matches!(self, Self::CountsMessages(_) | Self::StopsReading(_))
    }
}

pub struct Diagnosis {
    pub cause: Cause,
    pub from: Role,
    pub to: Role,
    /// The message that is not sent, or not received.
    pub label: Option<Label>,
    pub sender_has_ended: bool,
}

pub struct Doctor<'a> {
    pub system: &'a System,
    pub declarations: &'a Declarations,
    pub options: Options,
    pub vocabulary: &'a Vocabulary,
    pub sites: &'a [Site],
    pub places: &'a Places,
    /// The roles that have a body and no written type. Advice on a body is no use to any other.
    pub inferred: &'a IndexMap<Role, (&'a Process, Setting)>,
}

impl Doctor<'_> {
    pub fn diagnose(&self, fault: &Fault) -> Option<Diagnosis> {
        let scene = Scene::new(self.system, fault);
        let (stalls, budget) = (scene.stalls(), &mut Budget::new(BUDGET));
        let evident = stalls.iter().find_map(|stall| Some((stall, self.evident(&scene, stall)?)));
        let chosen = evident
            .or_else(|| stalls.iter().find_map(|stall| Some((stall, self.choice(&scene, stall, budget)?))));
        let plain = || stalls.iter().find_map(|stall| Some((stall, self.without_choice(&scene, stall)?)));
        let (&Stall { from, to, .. }, (cause, label)) = match chosen.or_else(plain) {
            Some(found) => found,
            None => return self.endless(&scene),
        };
        Some(Diagnosis { cause, from, to, label, sender_has_ended: scene.has_ended(from) })
    }

    /// A cause in the receiver that no choice of the sender's could mend.
    fn evident(&self, scene: &Scene<'_>, stall: &Stall) -> Option<(Cause, Option<Label>)> {
        let (&Stall { from, to, .. }, at) = (stall, scene.place(stall.to)?);
        let Trouble::Unsent(wanted) = &stall.trouble else { return None };
        self.inferred.get(&to)?;
        if scene.has_ended(from) && scene.fault.spins(to) && self.watches(scene, to) {
            return Some((Cause::IgnoresTheEnd, None));
        }
        let last = scene.fault.trace.iter().rfind(|step| (step.from, step.to) == (from, to))?.label;
        let names = |site: &Site| site.mentions.iter().any(|mention| mention.label == last);
        if !wanted.contains(&last) || !names(self.site(at)?) {
            return None;
        }
        // The receives of that label after which the role next hears from the sender here.
        let ways = self.system.machine(to).states().flat_map(|(_, state)| state.summands());
        let state = scene.fault.standing(to)?.state;
        let stream = Stream { system: self.system, from, to };
        let takers = ways.filter(|way| {
            way.act.message().is_some_and(|it| (it.0, it.1, it.2) == (from, Direction::Receive, last))
                && stream.listens_next_at(way.next, state)
        });
        let takers: Vec<&Site> = takers.filter_map(|way| self.site(way.origin)).collect();
        let first = takers.first().filter(|_| !takers.iter().any(|site| names(site)))?;
        Some((Cause::Swallowed(first.origin), Some(last)))
    }

    /// A silent loop is a fault only because a peer watches for the role's end, whether or not it is waiting now.
    fn endless(&self, scene: &Scene<'_>) -> Option<Diagnosis> {
        let from = *scene
            .fault
            .roles
            .iter()
            .find(|&role| scene.is_silent(*role) && self.inferred.contains_key(role))?;
        let to = self.sites.iter().find(|site| site.peer == from && site.sees_end)?.role;
        let cause = Cause::SenderNeverEnds(scene.place(from)?);
        Some(Diagnosis { cause, from, to, label: None, sender_has_ended: false })
    }

    fn is_loop(&self, turn: &Turn) -> bool {
        matches!(self.places.construct(turn.choice), Some(Construct::For | Construct::While))
    }

    pub fn site(&self, origin: Origin) -> Option<&Site> {
        self.sites.iter().find(|site| site.origin == origin && site.direction == Direction::Receive)
    }

    /// Whether a role stands at a `next()`.
    fn watches(&self, scene: &Scene<'_>, role: Role) -> bool {
        scene.place(role).and_then(|at| self.site(at)).is_some_and(|site| site.sees_end)
    }

    pub fn takes(&self, origin: Origin, label: Label) -> bool {
        self.site(origin)
            .is_some_and(|site| site.takes_rest || site.mentions.iter().any(|it| it.label == label))
    }

    /// The first label that a receive names and its peer ever sends.
    fn expected(&self, origin: Origin) -> Option<Label> {
        let site = self.site(origin)?;
        let sent: Vec<Label> = self.vocabulary.sent(site.peer, site.role).collect();
        let named = site.mentions.iter().map(|mention| mention.label).find(|label| sent.contains(label));
        named.or(sent.first().copied().filter(|_| site.takes_rest))
    }

    /// The silent choice that has led to a stall, with the label that it is about.
    fn choice(
        &self,
        scene: &Scene<'_>,
        stall: &Stall,
        budget: &mut Budget,
    ) -> Option<(Cause, Option<Label>)> {
        [(stall.to, stall.from), (stall.from, stall.to)].into_iter().find_map(|(role, peer)| {
            let (process, _) = self.inferred.get(&role)?;
            let (turn, found) = self.suspect(process, role, peer, scene, stall, budget)?;
            (self.is_loop(&turn) || self.is_needed(turn, role, peer, scene, stall, budget)).then_some(found)
        })
    }

    /// The latest turn of a role whose other branch would have suited its peer.
    fn suspect(
        &self,
        process: &Process,
        role: Role,
        peer: Role,
        scene: &Scene<'_>,
        stall: &Stall,
        budget: &mut Budget,
    ) -> Option<(Turn, (Cause, Option<Label>))> {
        let at = scene.place(role)?;
        let turns = process.turns(&scene.past(role), at, peer, budget).ok()?;
        turns.into_iter().find_map(|turn| {
            let found = match role == stall.to {
                true => self.receivers_turn(turn.clone(), stall, at),
                false => self.senders_turn(turn.clone(), stall, scene),
            };
            Some((turn, found?))
        })
    }

    fn receivers_turn(&self, turn: Turn, stall: &Stall, at: Origin) -> Option<(Cause, Option<Label>)> {
        let stream = Stream { system: self.system, from: stall.from, to: stall.to };
        let mut receives =
            turn.missed.iter().filter(|(deed, _)| matches!(deed, Deed::Receive(_))).map(|it| it.1);
        // A loop that first says something may be telling the sender, by way of others, that it wants one more.
        let may_ask = turn.taken.0 != Deed::Receive(stall.from) && stream.flows_back();
        let goes_round = self.is_loop(&turn) && turn.course == Course::Stays && !may_ask;
        let (other, label) = match &stall.trouble {
            Trouble::Unsent(_) => {
                let label = self.expected(at).filter(|_| goes_round)?;
                return Some((Cause::CountsMessages(turn), Some(label)));
            }
            &Trouble::Refused(last) if goes_round => {
                let label =
                    self.expected(at).filter(|&item| stream.items_and_ends(item).1.contains(&last))?;
                return Some((Cause::CountsMessages(turn), Some(label)));
            }
            // One state stands for both receives, so either may be the one that refuses.
            &Trouble::Refused(label) => {
                (receives.find(|&other| self.takes(other, label) != self.takes(at, label))?, label)
            }
            Trouble::Unread(labels) => receives.find_map(|other| {
                let named = self.expected(other).filter(|label| labels.contains(label));
                Some((
                    other,
                    named.or_else(|| labels.iter().copied().find(|&label| self.takes(other, label)))?,
                ))
            })?,
        };
        let cause = match (turn.course, &stall.trouble) {
            (Course::Leaves, _) if self.is_loop(&turn) => Cause::CountsMessages(turn),
            _ if self.is_loop(&turn) => return None,
            (Course::Leaves, _) => Cause::StopsReading(turn),
            (_, Trouble::Refused(_)) => Cause::ExpectsEither(turn, [at.min(other), at.max(other)]),
            _ => Cause::MayNotReceive(turn),
        };
        Some((cause, Some(label)))
    }

    fn senders_turn(&self, turn: Turn, stall: &Stall, scene: &Scene<'_>) -> Option<(Cause, Option<Label>)> {
        let receive = scene.place(stall.to)?;
        let label = turn.missed.iter().find_map(|(deed, _)| match (deed, &stall.trouble) {
            (&(Deed::Send(_, label) | Deed::Post(_, label)), Trouble::Unsent(wanted)) => {
                wanted.contains(&label).then_some(label)
            }
            (&(Deed::Send(_, label) | Deed::Post(_, label)), Trouble::Refused(_)) => {
                self.takes(receive, label).then_some(label)
            }
            _ => None,
        })?;
        let cause = match (&stall.trouble, self.is_loop(&turn), turn.course) {
            // A label that the receiver takes elsewhere has come out of step. Any other only lacks an arm.
            (&Trouble::Refused(sent), false, Course::Leaves)
                if self.vocabulary.is_taken(stall.from, stall.to, sent) =>
            {
                Cause::JumpsOut(turn)
            }
            (Trouble::Unsent(_), true, Course::Leaves) => Cause::StopsSending(turn),
            // A `next()` can do without the message, and the sender would go on if its own were taken.
            _ if self.watches(scene, stall.to) && scene.sends_to(stall.from).is_some() => return None,
            (Trouble::Unsent(_), false, _) => Cause::MayNotSend(turn),
            _ => return None,
        };
        Some((cause, Some(label)))
    }

    /// Whether the fault goes away once the role no longer takes that branch, nor any other like it.
    fn is_needed(
        &self,
        mut turn: Turn,
        role: Role,
        peer: Role,
        scene: &Scene<'_>,
        stall: &Stall,
        budget: &mut Budget,
    ) -> bool {
        let Some(&(process, setting)) = self.inferred.get(&role) else { return false };
        let (mut process, mut system, mut options) = (process.clone(), self.system.clone(), self.options);
        options.budget = Budget::new(BUDGET);
        let places = |fault: &Fault| (fault.kind, fault.place_of(role), fault.place_of(peer));
        for _ in 0..MOST_TRIALS {
            process = process.without(&turn);
            let arrivals = |from| self.vocabulary.sent(from, role).collect();
            let machine =
                process.infer_in(setting, turn.choice, &arrivals, &mut |_, _, _| Sort::UNIT, budget);
            let Ok(machine) = machine else { return false };
            system.replace(role, machine);
            let Ok(report) = isosession_checker::check(&system, &options) else { return false };
            let Some(same) = report.faults.iter().find(|fault| places(fault) == places(scene.fault)) else {
                return true;
            };
            match self.suspect(&process, role, peer, &Scene::new(&system, same), stall, budget) {
                Some((next, _)) if self.is_loop(&next) => return true,
                Some((next, _)) => turn = next,
                None => return false,
            }
        }
        true
    }

    fn without_choice(&self, scene: &Scene<'_>, stall: &Stall) -> Option<(Cause, Option<Label>)> {
        let (&Stall { from, to, .. }, at) = (stall, scene.place(stall.to)?);
        let (stream, is_stuck) =
            (Stream { system: self.system, from, to }, scene.fault.roles.contains(&from));
        let is_done = || scene.fault.standing(from).is_some_and(|at| !stream.goes_on(at.state));
        match &stall.trouble {
            Trouble::Unsent(_)
                if !is_stuck && !scene.has_ended(from) && self.inferred.contains_key(&from) =>
            {
                let role = stream.held_up_by().filter(|role| self.inferred.contains_key(role))?;
                Some((Cause::HeldUp(role, scene.place(role)), None))
            }
            Trouble::Unread(labels) if scene.has_ended(to) && !self.inferred.contains_key(&to) => {
                let end = scene
                    .fault
                    .silent
                    .iter()
                    .rfind(|step| (step.role, step.kind) == (to, SilentKind::End))?;
                let ways = self.system.machine(to).state(end.state).summands();
                let hears = ways.iter().any(|way| way.act.is_wait() && way.act.peers() == [from]);
                hears.then(|| (Cause::EndsAtWill(end.origin), labels.first().copied()))
            }
            _ if !self.inferred.contains_key(&to) || scene.is_silent(from) => None,
            Trouble::Unsent(wanted) if scene.has_ended(from) => {
                Some((Cause::SenderHasEnded, self.expected(at).or(wanted.first().copied())))
            }
            Trouble::Unsent(_) if is_stuck && self.watches(scene, to) && is_done() => {
                Some((Cause::AwaitsTheEnd, Some(self.expected(at)?)))
            }
            Trouble::Unread(labels) if scene.has_ended(to) => {
                Some((Cause::ReceiverHasEnded, labels.first().copied()))
            }
            &Trouble::Refused(label) if !self.takes(at, label) => {
                let is_early = stream.repeats(label)
                    && stream.items_and_ends(label).1.iter().any(|&end| self.takes(at, end));
                let is_item = is_early && self.vocabulary.is_taken(from, to, label);
                Some((if is_item { Cause::ExpectsTheEnd } else { Cause::NoArm(at) }, Some(label)))
            }
            _ => None,
        }
    }
}
