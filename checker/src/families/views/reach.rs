//! Step 2. When a role reaches for a stranger, that is in a state which a followed member has had beside the same core.
//!
//! Take any state of the session, and any member that a role reaches for. That member could have been the followed
//! one, so its state is on record. Hence at the fixed point every view of every reachable state has been found, at
//! every size, and a label that can be refused is refused in one of them.

use super::eager::Eager;
use super::graph::{Failure, Graph, ViewId};
use super::mail::Mailroom;
use super::steps::{Pace, Steps, looks};
use super::view::{Actor, Album, Stage};
use crate::Budget;
use crate::search::store::Interner;

/// What is known beside one core.
#[derive(Default)]
struct Company {
    /// Those in which a role reaches for a stranger.
    views: Vec<ViewId>,
    strangers: Vec<Actor>,
}

/// Finds every view, and fails if one is not safe.
pub(super) fn explore(
    stage: &Stage<'_>,
    eager: &Eager,
    mailroom: Mailroom,
    pace: Pace,
    budget: &mut Budget,
) -> Result<Graph, Failure> {
    let nodes = stage.program.nodes.len();
    let mut graph = Graph {
        views: Album::new(),
        edges: vec![Vec::new()],
        mailroom,
        taken: Interner::new(),
        is_heard: vec![false; nodes],
        times_out: vec![false; nodes],
    };
    graph.views.number(stage.start());
    let (mut cores, mut companies) = (Album::new(), Vec::<Company>::new());
    let (mut members, mut on_record) = (Album::new(), Interner::new());
    let mut id = 0;
    while (id as usize) < graph.views.len() {
        let view = graph.views.get(id).to_vec();
        let mut steps = Steps::new(stage, &mut graph, budget, pace, id, &view);
        if steps.of_one_role(eager)? {
            id += 1;
            continue;
        }
        if steps.in_view()? {
            let (core, mut followed) = stage.split(&view);
            let core = cores.number(core);
            companies.resize_with(cores.len(), Company::default);
            let company = &mut companies[core as usize];
            followed.retain(|&member| {
                let (looks, known) = (looks(stage, &mut graph.mailroom, &view, member), on_record.len());
                on_record.intern(core, members.number(vec![looks])) as usize == known
            });
            let mut meet = |id: ViewId, stranger: Actor| {
                let mut view = graph.views.get(id).to_vec();
                view.push(stranger);
                Steps::new(stage, &mut graph, budget, pace, id, &view).with_stranger()
            };
            company.views.push(id);
            company.strangers.iter().try_for_each(|&stranger| meet(id, stranger))?;
            for member in followed {
                company.strangers.push(member);
                company.views.iter().try_for_each(|&id| meet(id, member))?;
            }
        }
        id += 1;
    }
    Ok(graph)
}
