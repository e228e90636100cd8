//! Picks the graphs of the default run. Each takes rustc seconds, so they are few, and chosen to have every feature.

use std::collections::BTreeSet;

use crate::graph::{Actor, Body, Family, Graph, Handover, Link, Method, Part, Role};
use crate::{generate, model};

/// The sample is picked from the seeds below this one.
const CANDIDATES: u64 = 300;

/// The seeds below this one are in the sample whatever they have.
const UNCHOSEN: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Feature {
    /// An accepted graph has such a call.
    Loaded(Call),
    /// A run hangs on a cycle that has such a call.
    Hung(Call),
    /// The graph is accepted, but would not be if the calls by this method waited.
    SavedBy(Method),
    /// The graph is accepted, but would not be if its actors waited for their workers.
    SavedByListening,
    /// The graph is refused only for the `select!` of an actor that defers or has a guard, and cannot hang.
    RefusedOutOfCaution(Handover),
    LongCycle,
    /// Two cycles share no role, so there must be two errors.
    SeparateCycles,
}

/// Something about a call that waits, or about the role that makes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Call {
    By(Method),
    From(Part, Handover),
    Blocking,
    External,
    Generic,
    Defers,
    ListsItself,
    ToSecondFamily,
}

fn kinds(graph: &Graph, (Role(id, part), link): (Role, Link)) -> impl Iterator<Item = Call> {
    let actor = graph.actor(id);
    let kinds = [
        Some(Call::By(link.method)),
        actor.handover().map(|handover| Call::From(part, handover)),
        (actor.body_of(part) == Body::Blocking).then_some(Call::Blocking),
        actor.is_external(part).then_some(Call::External),
        actor.is_generic.then_some(Call::Generic),
        actor.defers.then_some(Call::Defers),
        actor.lists_itself.then_some(Call::ListsItself),
        (link.callee.1 == Family::Admin).then_some(Call::ToSecondFamily),
    ];
    kinds.into_iter().flatten().filter(move |_| link.method.waits())
}

/// Whether the graph has a cycle through several sessions after `change` to each actor.
fn is_refused_after(seed: u64, change: impl Fn(&mut Actor)) -> bool {
    let mut graph = generate::graph(seed);
    graph.actors.iter_mut().for_each(change);
    model::cycles(&graph).iter().any(|cycle| cycle.calls().count() > 1)
}

fn features_of_accepted(graph: &Graph) -> BTreeSet<Feature> {
    let calls = graph.roles().flat_map(|role| graph.links(role).map(move |link| (role, link)));
    let mut features: BTreeSet<_> = calls.flat_map(|call| kinds(graph, call)).map(Feature::Loaded).collect();
    for method in [Method::Notify, Method::Spawn] {
        let ask = |actor: &mut Actor| {
            actor.links.iter_mut().filter(|it| it.method == method).for_each(|it| it.method = Method::Ask)
        };
        features.extend(is_refused_after(graph.seed, ask).then_some(Feature::SavedBy(method)));
    }
    let wait = |actor: &mut Actor| actor.worker.iter_mut().for_each(|it| it.handover = Handover::Waits);
    features.extend(is_refused_after(graph.seed, wait).then_some(Feature::SavedByListening));
    features
}

fn features_of_refused(graph: &Graph) -> BTreeSet<Feature> {
    let (cycles, hangs) = (model::cycles(graph), model::cycles_to_hang_on(graph));
    let calls = hangs.iter().flat_map(model::Cycle::calls);
    let mut features: BTreeSet<_> = calls.flat_map(|call| kinds(graph, call)).map(Feature::Hung).collect();
    if let ([cycle], []) = (&cycles[..], &hangs[..]) {
        let mut waits = cycle.0.iter().filter(|edge| edge.call.is_none());
        let only = waits.next().filter(|_| waits.next().is_none());
        features
            .extend(only.and_then(|it| graph.actor(it.from.0).handover()).map(Feature::RefusedOutOfCaution));
    }
    features.extend(hangs.iter().any(|cycle| cycle.calls().count() >= 4).then_some(Feature::LongCycle));
    let roles: Vec<BTreeSet<Role>> =
        cycles.iter().map(|it| it.0.iter().map(|edge| edge.from).collect()).collect();
    let are_separate = roles.iter().any(|a| roles.iter().any(|b| a.is_disjoint(b)));
    features.extend(are_separate.then_some(Feature::SeparateCycles));
    features
}

fn features(seed: u64) -> BTreeSet<Feature> {
    let graph = generate::graph(seed);
    if model::cycles(&graph).is_empty() { features_of_accepted(&graph) } else { features_of_refused(&graph) }
}

/// Takes the graph that adds the most features for its size, until none adds any.
pub fn seeds() -> Vec<u64> {
    let mut seeds = Vec::from_iter(0..UNCHOSEN);
    loop {
        let known: BTreeSet<Feature> = seeds.iter().copied().flat_map(features).collect();
        let gain =
            |seed| 100 * features(seed).difference(&known).count() / generate::graph(seed).actors.len();
        match (0..CANDIDATES).map(|seed| (gain(seed), seed)).max() {
            Some((1.., seed)) => seeds.push(seed),
            _ => return seeds,
        }
    }
}

#[test]
fn the_sample_has_both_verdicts_and_every_feature() {
    let seeds = seeds();
    let accepted = seeds.iter().filter(|&&seed| model::cycles(&generate::graph(seed)).is_empty()).count();
    assert!(accepted.min(seeds.len() - accepted) >= 5, "{accepted} of {seeds:?} are accepted");

    let features: BTreeSet<Feature> = seeds.into_iter().flat_map(features).collect();
    // Of the 14 kinds of call, only that of a listening actor's worker cannot hang. There are 7 other features.
    assert_eq!(features.len(), 14 + 13 + 7, "{features:#?}");
}
