//! The paper's session environments: their transitions, their minimal partition, and which of them are errors.

use std::collections::BTreeSet;
use std::fmt;

use super::session_type::Type;
use crate::Direction;
use crate::paper::term::Name;

/// A type for each participant: the paper's `Δ`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Environment(Vec<(Name, Type)>);

/// The label of a transition of an environment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Move {
    /// This participant unfolds its recursive type, which the paper labels `τ`.
    Unfold(Name),
    /// Two participants exchange a message, which the paper labels `l@to⋈from`.
    Sync {
        /// The sender.
        from: Name,
        /// The receiver.
        to: Name,
        /// The label.
        label: Name,
    },
}

impl FromIterator<(Name, Type)> for Environment {
    fn from_iter<I: IntoIterator<Item = (Name, Type)>>(entries: I) -> Self {
        let mut entries: Vec<_> = entries.into_iter().collect();
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        Self(entries)
    }
}

impl Environment {
    /// Each participant with its type, sorted by name.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&Name, &Type)> {
        self.0.iter().map(|(name, own)| (name, own))
    }

    fn position(&self, participant: &str) -> Option<usize> {
        self.0.binary_search_by(|(name, _)| (**name).cmp(participant)).ok()
    }

    /// The type of a participant: the paper's `Δ(p)`.
    pub fn get(&self, participant: &str) -> Option<&Type> {
        Some(&self.0[self.position(participant)?].1)
    }

    /// The environment with a new type for one of its participants.
    #[must_use]
    pub fn with(mut self, participant: &str, new: Type) -> Self {
        if let Some(index) = self.position(participant) {
            self.0[index].1 = new;
        }
        self
    }

    /// Each pair of participants whose next actions name each other, with the lesser name first.
    pub fn facing(&self) -> impl Iterator<Item = [(&Name, &Type); 2]> {
        self.iter().filter_map(|(p, own)| {
            let (q, _) = own.top()?;
            let other = self.get(q)?;
            (p < q && other.top()?.0 == p).then_some([(p, own), (q, other)])
        })
    }

    /// The transitions between `p` and `q` by the rule Se-Com: one for each label and sort that both have, in label
    /// order.
    pub(super) fn synchronisations(&self, p: &Name, q: &Name) -> impl Iterator<Item = (Move, Environment)> {
        let sends = self.get(p).and_then(Type::top).is_some_and(|top| top.1 == Direction::Send);
        let (from, to) = if sends { (p.clone(), q.clone()) } else { (q.clone(), p.clone()) };
        self.get(&from).into_iter().flat_map(Type::transitions).filter_map(move |(output, sender)| {
            let (_, receiver) = self.get(&to)?.transition(&output.label).filter(|(input, _)| {
                let dual = (output.direction, input.direction) == (Direction::Send, Direction::Receive);
                dual && (&output.peer, &input.peer) == (&to, &from) && input.sort == output.sort
            })?;
            let next = self.clone().with(&from, sender.clone()).with(&to, receiver.clone());
            Some((Move::Sync { from: from.clone(), to: to.clone(), label: output.label.clone() }, next))
        })
    }

    /// Every transition of the environment, by the non-deterministic rules Se-Rec and Se-Com.
    pub fn transitions(&self) -> impl Iterator<Item = (Move, Environment)> {
        let unfolds = self
            .iter()
            .filter_map(|(p, own)| Some((Move::Unfold(p.clone()), self.clone().with(p, own.unfold()?))));
        unfolds.chain(self.facing().flat_map(|[(p, _), (q, _)]| self.synchronisations(p, q)))
    }

    /// Splits the participants that have not ended into the smallest blocks that name no participant in common.
    pub fn minimal_partition(&self) -> Vec<Environment> {
        let mut blocks: Vec<(BTreeSet<Name>, Vec<_>)> = Vec::new();
        for (participant, own) in self.iter().filter(|(_, own)| !own.is_end()) {
            let (mut parties, mut members) = (own.parties(), vec![(participant.clone(), own.clone())]);
            parties.insert(participant.clone());
            let joined: Vec<_> = blocks.extract_if(.., |block| !block.0.is_disjoint(&parties)).collect();
            for (mut more_parties, mut more_members) in joined {
                parties.append(&mut more_parties);
                members.append(&mut more_members);
            }
            blocks.push((parties, members));
        }
        blocks.into_iter().map(|(_, members)| members.into_iter().collect()).collect()
    }

    /// Whether the [minimal partition](Self::minimal_partition) has at most one block: the paper's `minimal(Δ)`.
    pub fn is_minimal(&self) -> bool {
        self.minimal_partition().len() <= 1
    }

    /// Whether every participant has ended: the paper's `consumed(Δ)`.
    pub fn is_consumed(&self) -> bool {
        self.iter().all(|(_, own)| own.is_end())
    }

    /// Whether two participants name each other but cannot communicate: both send, both receive, or they share no label
    /// and sort.
    pub fn is_mismatch(&self) -> bool {
        self.facing().any(|[(_, a), (_, b)]| {
            a.top().map(|top| top.1) == b.top().map(|top| top.1)
                || a.tagged_labels().is_disjoint(&b.tagged_labels())
        })
    }

    /// Whether the environment has no transition although some participant has not ended.
    pub fn is_deadlock(&self) -> bool {
        self.transitions().next().is_none() && !self.is_consumed()
    }

    /// Whether the environment is a mismatch or a deadlock.
    pub fn is_error(&self) -> bool {
        self.is_mismatch() || self.is_deadlock()
    }
}

impl fmt::Display for Environment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut entries = self.iter().enumerate();
        entries.try_for_each(|(index, (name, own))| {
            write!(f, "{}{name}: {own}", if index > 0 { ", " } else { "" })
        })
    }
}
