//! Gives a bit to each name and each `for` of a role. Two that it never remembers at once share one.

use indexmap::IndexSet;

use super::resolved::{Kind, Mask, Program, Who};
use crate::{Act, Machine, Name, StateId, Whom};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Variable {
    Member(Name),
    Loop(Name),
    /// The member that a send has chosen, and has no name for.
    Chosen,
}

/// The bits that nothing has yet.
pub(crate) struct FreeBits(Mask);

impl FreeBits {
    pub fn new() -> Self {
        Self(Mask::MAX)
    }

    pub fn take(&mut self) -> Option<Mask> {
        let bit = lowest(self.0)?;
        self.0 &= !bit;
        Some(bit)
    }
}

fn lowest(bits: Mask) -> Option<Mask> {
    (bits != 0).then(|| 1 << bits.trailing_zeros())
}

pub(crate) struct BitAllocator {
    /// In order.
    bits: Vec<(Variable, Mask)>,
    pub all: Mask,
}

impl BitAllocator {
    /// `nodes` has what each node remembers.
    pub fn new(nodes: &[Vec<Variable>], free: &mut FreeBits) -> Option<Self> {
        let mut places: Vec<(Variable, usize)> = Vec::new();
        for (node, variables) in nodes.iter().enumerate() {
            variables.iter().for_each(|&variable| places.push((variable, node)));
        }
        places.sort();
        let (mut allocator, mut used) = (Self { bits: Vec::new(), all: 0 }, vec![0; nodes.len()]);
        for places in places.chunk_by(|a, b| a.0 == b.0) {
            let taken = places.iter().fold(0, |taken, &(_, node)| taken | used[node]);
            let bit = lowest(allocator.all & !taken).or_else(|| free.take())?;
            places.iter().for_each(|&(_, node)| used[node] |= bit);
            allocator.bits.push((places[0].0, bit));
            allocator.all |= bit;
        }
        Some(allocator)
    }

    pub fn bit(&self, variable: Variable) -> Mask {
        self.bits.binary_search_by_key(&variable, |entry| entry.0).map_or(0, |at| self.bits[at].1)
    }

    pub fn bits(&self, variables: impl IntoIterator<Item = Variable>) -> Mask {
        variables.into_iter().fold(0, |bits, variable| bits | self.bit(variable))
    }
}

/// Each state, with each name that some path from it sends to or waits on.
///
/// Any other name is only posted to. What its member does cannot matter to the role, so it need not be in view.
pub(crate) fn watched_names(machine: &Machine) -> IndexSet<(StateId, Name)> {
    let (mut before, mut pending) = (vec![Vec::new(); machine.states().len()], Vec::new());
    for (id, state) in machine.states() {
        for summand in state.summands() {
            before[summand.next.index()].push((id, summand.act.binds()));
            for peer in summand.act.parts().filter(|_| !matches!(summand.act, Act::Post { .. })) {
                if let Whom::Member(name) = peer.whom {
                    pending.push((id, name));
                }
            }
        }
    }
    let mut watched = IndexSet::new();
    while let Some((id, name)) = pending.pop() {
        if watched.insert((id, name)) {
            let keepers = before[id.index()].iter().filter(|(_, binds)| *binds != Some(name));
            pending.extend(keepers.map(|&(from, _)| (from, name)));
        }
    }
    watched
}

/// Keeps a member in view for one more node where its name is forgotten just before a receive from any member. In
/// `w!job . worker?done`, it is `w` that will answer. The result is whether there is such a place.
pub(crate) fn extend_live_ranges(program: &mut Program<'_>) -> bool {
    // By node: the marks that can come to it on a member that is in view, and on one that need not be.
    let mut incoming: Vec<(Mask, Mask)> = vec![(0, 0); program.nodes.len()];
    for node in &program.nodes {
        for next in node.successors() {
            incoming[next as usize].0 |= node.watches;
            incoming[next as usize].1 |= node.keeps & !node.watches;
        }
    }
    let mut has_lingered = false;
    for (node, (seen, unseen)) in program.nodes.iter_mut().zip(incoming) {
        if matches!(&node.kind, Kind::Sum(sum) if sum.takes.iter().any(|take| matches!(take.from.who, Who::Any(_))))
        {
            let names = seen & !unseen & !node.keeps;
            (node.keeps, node.watches) = (node.keeps | names, node.watches | names);
            has_lingered |= names != 0;
        }
    }
    has_lingered
}
