//! Makes one message of several that are alike, since a counted queue of n messages has more than n! forms.

use indexmap::IndexMap;

use super::resolved::{Decision, Kind, LinkId, MessageId, Program, Take};
use crate::Label;
use crate::algorithms::cyclic_sccs;

/// What makes two messages of a link alike.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Merging {
    /// They lead their receiver the same way wherever it is. Nothing is lost by merging those.
    SameEffect,
    /// Their receiver takes them in the same places, and can come back for more, as a subscriber does its news. It is
    /// then taken to get any of them where it gets one.
    SameLoop,
}

/// Gives how many messages are left.
pub(crate) fn merge(program: &mut Program<'_>, merging: Merging) -> usize {
    let merged = alike(program, merging);
    for (id, &into) in merged.iter().enumerate().filter(|&(id, &into)| id != into as usize) {
        let edge = program.messages[id].sends[0];
        let into = &mut program.messages[into as usize];
        into.sends.push(edge);
        into.kinds.extend((merging == Merging::SameLoop).then_some(edge));
    }
    let rename = |message: &mut MessageId| *message = merged[*message as usize];
    for node in &mut program.nodes {
        match &mut node.kind {
            Kind::Offer(_, sends) if program.bound > 0 => {
                sends.iter_mut().for_each(|send| rename(&mut send.message))
            }
            Kind::Sum(sum) => {
                for (decision, _) in &mut sum.decisions {
                    if let Decision::Post(_, message) = decision {
                        rename(message);
                    }
                }
            }
            _ => {}
        }
    }
    (0..).zip(&merged).filter(|&(id, &into)| id == into).count()
}

/// By message: the first that is like it.
fn alike(program: &Program<'_>, merging: Merging) -> Vec<MessageId> {
    let mut merged: Vec<MessageId> = (0..program.messages.len() as MessageId).collect();
    let mut takes: IndexMap<(LinkId, Label), Vec<(usize, &Take)>> = IndexMap::new();
    for (id, node) in program.nodes.iter().enumerate() {
        let Kind::Sum(sum) = &node.kind else { continue };
        for take in sum.takes.iter().filter(|take| program.link(take.from.link).is_queued) {
            takes.entry((take.from.link, take.edge.label)).or_default().push((id, take));
        }
    }
    let next =
        program.nodes.iter().map(|node| node.successors().into_iter().map(|next| next as usize).collect());
    let sccs = cyclic_sccs(&next.collect::<Vec<_>>());
    let comes_back = |&(node, take): &(usize, &Take)| {
        merging == Merging::SameLoop && sccs[node].is_some() && sccs[node] == sccs[take.jump.next as usize]
    };
    let key = |&id: &MessageId| (program.messages[id as usize].link, program.message(id).label);
    let (mut ids, mut known) = (merged.clone(), IndexMap::new());
    ids.sort_by_key(key);
    for sorts in ids.chunk_by(|a, b| key(a) == key(b)) {
        let (link, label) = key(&sorts[0]);
        let Some(takes) = takes.get(&(link, label)) else { continue };
        // With several sorts on both sides, it matters which meets which.
        if sorts.len() > 1 && takes.iter().any(|(_, take)| take.edge.sort != takes[0].1.edge.sort) {
            continue;
        }
        for &id in sorts {
            let takers =
                takes.iter().filter(|(_, take)| program.accepts(take, label, program.message(id).sort));
            let summands = takers.map(|summand| {
                (summand.0, summand.1.from.who, (!comes_back(summand)).then_some(summand.1.jump))
            });
            merged[id as usize] = *known.entry((link, summands.collect::<Vec<_>>())).or_insert(id);
        }
    }
    merged
}
