//! Finds the race, the timeout or the leaving that a fault comes from.

use isosession_checker::{Act, Fault, Label, Level, Origin, Role, SilentKind, State, StepKind};

use super::diagnosis::Doctor;
use super::scene::{Scene, Stall, Trouble};
use super::trial::Mend;
use crate::places::Construct;

/// A circle of more senders than this is not tried one at a time.
const MOST_SENDERS: usize = 4;

pub enum Race {
    /// The receiver waits for a role that has left.
    Left { from: Role, to: Role, label: Option<Label>, in_select: bool },
    /// The receiver has stopped waiting for a message that then comes.
    Stranded { from: Role, to: Role, label: Label, has_ended: bool, by: Winner, mends: Vec<Vec<Mend>> },
    /// A `select!` has no arm for the label, or none that a guard at this place cannot turn off.
    NoArm { from: Role, to: Role, label: Label, select: Origin, guard: Option<Origin> },
    /// Every peer of a `select!` has ended.
    DropsOut { role: Role, peers: Vec<Role>, select: Origin, sees_ends: bool },
    /// Each role of a circle sends to the next, and these posts mend it.
    Crossing { roles: Vec<Role>, posts: Vec<Mend> },
    /// The same, where posts are not known to be enough. This one would break the circle.
    Circle { roles: Vec<Role>, post: Option<Mend> },
}

/// What ended a wait in place of the message.
pub enum Winner {
    Event(Origin),
    Message { from: Role, label: Label, wait: Origin },
}

fn hears(state: &State, from: Role, wanted: Label) -> bool {
    state
        .summands()
        .iter()
        .any(|way| matches!(way.act, Act::Receive { peer, label, .. } if (peer, label) == (from, wanted)))
}

/// A post in place of the send that a role stands at.
fn post(scene: &Scene<'_>, from: Role) -> Option<Mend> {
    let to = scene.sends_to(from)?;
    Some(Mend::Post { from, to, labels: scene.sending(from, to) })
}

impl Doctor<'_> {
    pub fn race(&self, fault: &Fault) -> Option<Race> {
        let scene = Scene::new(self.system, fault);
        let stalls = scene.stalls();
        let each = |find: fn(&Self, &Scene<'_>, &Stall) -> Option<Race>| {
            stalls.iter().find_map(|stall| find(self, &scene, stall))
        };
        each(Self::no_arm)
            .or_else(|| fault.roles.iter().find_map(|&role| self.drops_out(&scene, role)))
            .or_else(|| each(Self::left))
            .or_else(|| self.crossing(&scene, &stalls))
            .or_else(|| each(Self::stranded))
    }

    /// A circle of senders, whether or not posts mend it.
    pub fn crossing_of(&self, fault: &Fault) -> Option<Race> {
        let scene = Scene::new(self.system, fault);
        let roles = scene.circle_of_senders()?;
        // Servers that ask each other for their clients would go on to take a request for an answer.
        let are_servers =
            self.system.has_families() && roles.iter().all(|&role| self.system.size(role).is_none());
        let may_post = (self.options.level, self.options.bound) == (Level::Live, 0) && !are_servers;
        let post = roles.first().and_then(|&from| post(&scene, from)).filter(|_| may_post);
        self.crossing(&scene, &[]).or(Some(Race::Circle { roles, post }))
    }

    /// The `select!` that a role stands at.
    fn select(&self, scene: &Scene<'_>, role: Role) -> Option<Origin> {
        let at = scene.place(role).filter(|_| self.inferred.contains_key(&role) && !scene.has_ended(role))?;
        (self.places.construct(at) == Some(Construct::Select)).then_some(at)
    }

    fn no_arm(&self, scene: &Scene<'_>, &Stall { from, to, ref trouble }: &Stall) -> Option<Race> {
        let select = self.select(scene, to)?;
        let label = match trouble {
            Trouble::Refused(label) => *label,
            Trouble::Unread(labels) => *labels.first()?,
            Trouble::Unsent(_) => return None,
        };
        let states = self.system.machine(to).states().filter(|(_, state)| state.origin == select);
        let mut sites =
            states.flat_map(|(_, state)| state.summands()).filter_map(|way| self.site(way.origin));
        let is_guarded = sites.any(|site| site.peer == from && self.takes(site.origin, label));
        if !is_guarded && !matches!(trouble, Trouble::Refused(_)) {
            return None;
        }
        let own = scene.fault.silent.iter().rfind(|step| step.role == to).map(|step| step.origin);
        let guard = own.filter(|&at| self.places.construct(at) == Some(Construct::Guard)).unwrap_or(select);
        Some(Race::NoArm { from, to, label, select, guard: is_guarded.then_some(guard) })
    }

    fn drops_out(&self, scene: &Scene<'_>, role: Role) -> Option<Race> {
        let (select, standing) = (self.select(scene, role)?, scene.fault.standing(role)?);
        let peers = standing.awaited(self.system);
        let ways = self.system.machine(role).state(standing.state).summands();
        let is_silent =
            |&peer: &Role| peer != role && scene.has_ended(peer) && scene.offered(peer, role).is_empty();
        let sees_ends = ways.iter().filter_map(|way| self.site(way.origin)).all(|site| site.sees_end);
        (!peers.is_empty() && peers.iter().all(is_silent)).then_some(Race::DropsOut {
            role,
            peers,
            select,
            sees_ends,
        })
    }

    fn left(&self, scene: &Scene<'_>, &Stall { from, to, ref trouble }: &Stall) -> Option<Race> {
        let Trouble::Unsent(wanted) = trouble else { return None };
        let (label, in_select) = (wanted.first().copied(), self.select(scene, to).is_some());
        (self.system.may_leave(from) && scene.has_ended(from)).then_some(Race::Left {
            from,
            to,
            label,
            in_select,
        })
    }

    fn crossing(&self, scene: &Scene<'_>, stalls: &[Stall]) -> Option<Race> {
        let roles = scene.circle_of_senders()?;
        let has_given_up = |&&Stall { from, to, .. }: &&Stall| {
            scene.sending(from, to).iter().any(|&label| self.winner(scene.fault, from, to, label).is_some())
        };
        // Where one alone has stopped waiting, that is the cause.
        if stalls.iter().filter(has_given_up).count() == 1 {
            return None;
        }
        let all: Vec<Mend> = roles.iter().filter_map(|&from| post(scene, from)).collect();
        let singles =
            all.iter().take(MOST_SENDERS).flat_map(|post| [vec![post.clone()], vec![self.widen(post)]]);
        let together = [all.clone(), all.iter().map(|post| self.widen(post)).collect()];
        let posts = singles.chain(together).find(|posts| self.is_mended_by(posts))?;
        Some(Race::Crossing { roles, posts })
    }

    /// The same post, for every label of its link.
    fn widen(&self, mend: &Mend) -> Mend {
        match *mend {
            Mend::Post { from, to, .. } => {
                Mend::Post { from, to, labels: self.vocabulary.sent(from, to).collect() }
            }
            _ => mend.clone(),
        }
    }

    fn stranded(&self, scene: &Scene<'_>, &Stall { from, to, ref trouble }: &Stall) -> Option<Race> {
        let labels = match trouble {
            Trouble::Unread(labels) => labels.clone(),
            Trouble::Refused(label) => vec![*label],
            Trouble::Unsent(_) => return None,
        };
        let label = *labels.first()?;
        let by = self.winner(scene.fault, from, to, label)?;
        let (post, next) = (Mend::Post { from, to, labels }, Mend::Next { from: to, to: from });
        let posts = [post.clone(), self.widen(&post)];
        let leave = [Mend::Leave(to)];
        let mends = [&posts[..], &leave].into_iter().filter_map(|firsts| {
            let mut tries =
                firsts.iter().flat_map(|first| [vec![first.clone()], vec![first.clone(), next.clone()]]);
            tries.find(|mends| self.is_mended_by(mends))
        });
        Some(Race::Stranded { from, to, label, has_ended: scene.has_ended(to), by, mends: mends.collect() })
    }

    /// The last thing that the receiver took at a wait for the label, since it last heard from the sender.
    fn winner(&self, fault: &Fault, from: Role, to: Role, label: Label) -> Option<Winner> {
        let machine = self.system.machine(to);
        let taken =
            fault.trace.iter().enumerate().filter(|(_, step)| step.to == to && step.kind != StepKind::Send);
        let since = taken.clone().rfind(|(_, step)| step.from == from).map_or(0, |(index, _)| index + 1);
        let message = taken.rev().take_while(|&(index, _)| index >= since).find_map(|(index, step)| {
            let is_race = |state: &&State| hears(state, from, label) && hears(state, step.from, step.label);
            let wait = machine.states().map(|(_, state)| state).find(is_race)?.origin;
            Some((index, Winner::Message { from: step.from, label: step.label, wait }))
        });
        let event = fault.silent.iter().rfind(|step| {
            (step.role, step.kind) == (to, SilentKind::Event)
                && step.after >= since
                && hears(machine.state(step.state), from, label)
        });
        match (message, event) {
            (Some((index, winner)), _) if event.is_none_or(|event| event.after <= index) => Some(winner),
            _ => Some(Winner::Event(event?.origin)),
        }
    }
}
