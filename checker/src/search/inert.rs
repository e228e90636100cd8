//! Which posts may be read at once, whatever else their reader could do.
//!
//! A post is *inert* if its reader takes it wherever it waits on the poster, is left where it was, and cannot loop
//! without coming to such a wait. A logger is like that. Reading it then takes no step away from anyone, and it would
//! be read in any run in which the reader is served. So the order among many posters need not be searched.

use super::links::Links;
use super::table::{Arc, Ear, Local, Table};
use crate::knots::knots;
use crate::{Budget, Exhausted};
use indexmap::IndexMap;

/// By arc: whether it stands for a message that is inert.
pub(super) fn inert(table: &Table<'_>, links: &Links, budget: &mut Budget) -> Result<Vec<bool>, Exhausted> {
    let mut waits: IndexMap<(u32, u32), Vec<(Local, &Ear)>> = IndexMap::new();
    for role in 0..table.roles() {
        for (local, node) in (0..).zip(table.nodes_of(role)) {
            for ear in table.ears_of(node) {
                waits.entry((ear.peer, ear.role)).or_default().push((local, ear));
            }
        }
    }
    let (mut inert, mut returns) = (vec![false; table.arcs.len()], IndexMap::new());
    for (id, post) in table.arcs.iter().enumerate() {
        let link = (post.role, post.peer);
        if post.is_post
            && !post.is_first
            && table.censuses.observers(post.role as usize).is_empty()
            && links.messages[id] as usize == id
            && let Some(waits) = waits.get(&link)
        {
            budget.spend(waits.len())?;
            if changes_nothing(table, post, waits) {
                inert[id] = match returns.get(&link) {
                    Some(&known) => known,
                    None => *returns.entry(link).or_insert(always_returns(
                        table,
                        post.peer as usize,
                        waits,
                        budget,
                    )?),
                };
            }
        }
    }
    Ok(inert)
}

/// The sorts that take it must be one too, or reading it early would hide a pair of sorts that meet.
fn changes_nothing(table: &Table<'_>, post: &Arc, waits: &[(Local, &Ear)]) -> bool {
    let mut sort = None;
    waits.iter().all(|&(local, ear)| {
        let mut takers = table.takers(&ear.arcs, post).map(|take| table.arc(take)).peekable();
        takers.peek().is_some()
            && takers.all(|take| take.next == local && *sort.get_or_insert(take.sort) == take.sort)
    })
}

/// Whether each cycle of the reader passes one of these waits.
fn always_returns(
    table: &Table<'_>,
    reader: usize,
    waits: &[(Local, &Ear)],
    budget: &mut Budget,
) -> Result<bool, Exhausted> {
    let mut graph = Vec::new();
    for (local, node) in (0..).zip(table.nodes_of(reader)) {
        let is_wait = waits.binary_search_by_key(&local, |wait| wait.0).is_ok();
        let next: Vec<usize> =
            if is_wait { Vec::new() } else { table.successors(node).map(|next| next as usize).collect() };
        budget.spend(1 + next.len())?;
        graph.push(next);
    }
    Ok(knots(&graph).iter().all(Option::is_none))
}
