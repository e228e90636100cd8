//! The paper's *environments*, which give each participant a type: the steps that they can take, how they split into
//! independent groups, and which are deadlocks or mismatches.

use std::collections::BTreeSet;
use std::fmt;

use super::session_type::Type;
use crate::Direction;
use crate::paper::term::Name;

/// The state of a session, given as the type that each participant has left to perform. The paper writes it `Δ`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Environment(Vec<(Name, Type)>);

/// What happens in one step of the participants' types.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Move {
    /// This participant enters a round of its recursive type. The paper writes this step `τ`.
    Unfold(Name),
    /// Two participants exchange a message, which the paper labels `l@to⋈from`.
    Sync {
        /// The sender.
        from: Name,
        /// The receiver.
        to: Name,
        /// The message's label.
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

    /// These participants' types, with that of `participant` replaced by `new`.
    #[must_use]
    pub fn with(mut self, participant: &str, new: Type) -> Self {
        if let Some(index) = self.position(participant) {
            self.0[index].1 = new;
        }
        self
    }

    /// Each pair of participants whose next send or receive is with each other, in the order of their names.
    pub fn facing(&self) -> impl Iterator<Item = [(&Name, &Type); 2]> {
        self.iter().filter_map(|(p, own)| {
            let (q, _) = own.top()?;
            let other = self.get(q)?;
            (p < q && other.top()?.0 == p).then_some([(p, own), (q, other)])
        })
    }

    /// Each message that `p` and `q` can exchange now, in label order, with everyone's types afterwards. By the paper's
    /// rule Se-Com, the two must agree on the label and the payload type.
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

    /// Every step that the participants can take next, with their types afterwards: one enters a round of its recursive
    /// type (rule Se-Rec), or two exchange a message (rule Se-Com).
    pub fn transitions(&self) -> impl Iterator<Item = (Move, Environment)> {
        let unfolds = self
            .iter()
            .filter_map(|(p, own)| Some((Move::Unfold(p.clone()), self.clone().with(p, own.unfold()?))));
        unfolds.chain(self.facing().flat_map(|[(p, _), (q, _)]| self.synchronisations(p, q)))
    }

    /// Splits the participants that have not ended into the smallest groups such that no participant belongs to, or is
    /// mentioned by, two groups.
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

    /// Whether the participants that have not ended cannot be [split into independent groups](Self::minimal_partition):
    /// the paper's `minimal(Δ)`.
    pub fn is_minimal(&self) -> bool {
        self.minimal_partition().len() <= 1
    }

    /// Whether every participant has ended: the paper's `consumed(Δ)`.
    pub fn is_consumed(&self) -> bool {
        self.iter().all(|(_, own)| own.is_end())
    }

    /// Whether two participants are about to talk to each other but cannot: both send, both receive, or they agree on
    /// no label and payload type.
    pub fn is_mismatch(&self) -> bool {
        self.facing().any(|[(_, a), (_, b)]| {
            a.top().map(|top| top.1) == b.top().map(|top| top.1)
                || a.tagged_labels().is_disjoint(&b.tagged_labels())
        })
    }

    /// Whether no participant can take a step, although some participant has not ended.
    pub fn is_deadlock(&self) -> bool {
        self.transitions().next().is_none() && !self.is_consumed()
    }

    /// Whether the participants' types are in a mismatch or a deadlock.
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
