//! Gives one id to queued messages that their receiver treats alike. This keeps the proof small, since a queue with n
//! distinct messages has more than n! states to explore.

use std::collections::HashMap;

use super::resolved::{LinkId, ViewNode, ViewProgram, ViewTransition};
use crate::Label;
use crate::algorithms::{MessageId, cyclic_sccs};
use crate::lowered::Op;

/// A rule for deciding which queued messages on one link can share an id, because their receiver treats them alike.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Merging {
    /// Messages count as the same if they have the same effect on their receiver in each of its states. This loses no
    /// information.
    SameEffect,
    /// As `SameEffect`, but ignoring where a receive leads if it stays within the receiver's loop, as when a subscriber
    /// handles several kinds of update. This loses information: a queued message may then be delivered as any of those
    /// that share its id.
    SameLoop,
}

/// Gives one id to the queued messages that count as the same under the rule `merging`, and returns how many distinct
/// messages are left.
pub(crate) fn merge_messages(program: &mut ViewProgram<'_>, merging: Merging) -> usize {
    let merged = first_alike(program, merging);
    for (id, &into) in merged.iter().enumerate().filter(|&(id, &into)| id != into as usize) {
        let edge = program.messages[id].sends[0];
        let into = &mut program.messages[into as usize];
        into.sends.push(edge);
        into.variants.extend((merging == Merging::SameLoop).then_some(edge));
    }
    for node in &mut program.nodes {
        for transition in node.messages.iter_mut().chain(&mut node.decisions) {
            if transition.op == Op::Post || transition.op == Op::Send && program.bound > 0 {
                transition.message = merged[transition.message as usize];
            }
        }
    }
    (0..).zip(&merged).filter(|&(id, &into)| id == into).count()
}

/// For each message, the id of the first message that counts as the same under the rule `merging`. That may be the
/// message itself.
fn first_alike(program: &ViewProgram<'_>, merging: Merging) -> Vec<MessageId> {
    let mut merged: Vec<MessageId> = (0..program.messages.len() as MessageId).collect();
    let mut receives: HashMap<(LinkId, Label), Vec<(usize, &ViewTransition)>> = HashMap::new();
    for (id, node) in program.nodes.iter().enumerate() {
        for receive in node.receives().iter().filter(|receive| program.link(receive.peer.link).is_queued) {
            receives.entry((receive.peer.link, receive.label)).or_default().push((id, receive));
        }
    }
    let successors = |node: &ViewNode| node.transitions().map(|it| it.jump.next as usize).collect();
    let sccs = cyclic_sccs(&program.nodes.iter().map(successors).collect::<Vec<_>>());
    // Two messages are merged if the receives that accept them have equal effects: the same state, sender, next state
    // and variable set. `SameLoop` ignores the last two for a receive that stays within its loop.
    let effect = |&(node, receive): &(usize, &ViewTransition)| {
        let stays_in_loop = sccs[node].is_some() && sccs[node] == sccs[receive.jump.next as usize];
        let is_ignored = merging == Merging::SameLoop && stays_in_loop;
        (node, receive.peer.selector, (!is_ignored).then_some(receive.jump))
    };

    let key = |&id: &MessageId| (program.messages[id as usize].link, program.message(id).label);
    let (mut ids, mut by_effects) = (merged.clone(), HashMap::new());
    ids.sort_by_key(key);
    for same_label in ids.chunk_by(|a, b| key(a) == key(b)) {
        let (link, label) = key(&same_label[0]);
        let Some(receives) = receives.get(&(link, label)) else { continue };
        // Keep these messages apart if their label is both sent and received with several payload types, since the
        // report must say which sent type reaches which expected type.
        if same_label.len() > 1 && receives.iter().any(|(_, receive)| receive.sort != receives[0].1.sort) {
            continue;
        }
        for &id in same_label {
            let accepting = receives
                .iter()
                .filter(|(_, receive)| program.accepts(receive, label, program.message(id).sort));
            let (effects, queueing) =
                (Vec::from_iter(accepting.map(effect)), program.messages[id as usize].queueing);
            merged[id as usize] = *by_effects.entry((link, queueing, effects)).or_insert(id);
        }
    }
    merged
}
