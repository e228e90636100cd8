//! The paper's compliance, as a condition on one global state of a session that has only the paper's types.

use std::collections::BTreeSet;

use isosession_checker::{Choice, StateId};

use super::semantics::Model;
use super::state::{Actor, Global};

/// Whether no two actors disagree, and some actor can move in each group of unfinished actors that talk together.
/// `moving` holds the actors that can pass a message in this state.
pub fn is_compliant(model: &Model<'_>, global: &Global, mut moving: BTreeSet<Actor>) -> bool {
    let unfinished: Vec<_> =
        model.actors().filter_map(|actor| Some((actor, global.status(actor).state()?))).collect();
    let groups: Vec<_> = unfinished.iter().map(|&(actor, state)| parties(model, actor, state)).collect();
    // Groups that overlap are one block of the paper's partition, so a move in one counts for all.
    while let Some(group) =
        groups.iter().find(|group| !group.is_disjoint(&moving) && !group.is_subset(&moving))
    {
        moving.extend(group);
    }
    unfinished.iter().all(|&(actor, _)| moving.contains(&actor) && !disagrees(model, global, actor))
}

/// An actor, and every peer that it can talk to from `start` on.
fn parties(model: &Model<'_>, actor: Actor, start: StateId) -> BTreeSet<Actor> {
    let (mut parties, mut seen, mut pending) = (BTreeSet::from([actor]), BTreeSet::new(), vec![start]);
    while let Some(state) = pending.pop() {
        if let Some(choice) = model.state(actor, state).choice().filter(|_| seen.insert(state)) {
            parties.insert(peer(choice));
            pending.extend(choice.edges.iter().map(|edge| edge.next));
        }
    }
    parties
}

/// Whether an actor and its peer address each other, and either both send, both receive, or each has a message that
/// the other lacks.
fn disagrees(model: &Model<'_>, global: &Global, actor: Actor) -> bool {
    let choice = |actor| model.state(actor, global.status(actor).state()?).choice();
    let includes = |all: &Choice, some: &Choice| {
        some.edges.iter().all(|edge| all.edge(edge.label).is_some_and(|other| other.sort == edge.sort))
    };
    let Some(own) = choice(actor) else { return false };
    choice(peer(own)).is_some_and(|other| {
        peer(other) == actor
            && (own.direction == other.direction || !includes(own, other) && !includes(other, own))
    })
}

fn peer(choice: &Choice) -> Actor {
    Actor(choice.peer.index())
}
