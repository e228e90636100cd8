//! Gives a bit to each name and each `for` of a role. Two that it never remembers at once share one.

use super::program::{Kind, Marks, Program, Who};
use crate::{Act, Machine, Name, StateId, Whom};
use indexmap::IndexSet;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Memory {
    Member(Name),
    Loop(Name),
    /// The member that a send has chosen, and has no name for.
    Chosen,
}

/// The bits that nothing has yet.
pub(super) struct Spare(Marks);

impl Spare {
    pub fn new() -> Self {
        Self(Marks::MAX)
    }

    pub fn take(&mut self) -> Option<Marks> {
        let bit = lowest(self.0)?;
        self.0 &= !bit;
        Some(bit)
    }
}

fn lowest(marks: Marks) -> Option<Marks> {
    (marks != 0).then(|| 1 << marks.trailing_zeros())
}

pub(super) struct Palette {
    /// In order.
    bits: Vec<(Memory, Marks)>,
    pub all: Marks,
}

impl Palette {
    /// `nodes` has what each node remembers.
    pub fn new(nodes: &[Vec<Memory>], spare: &mut Spare) -> Option<Self> {
        let mut places: Vec<(Memory, usize)> = Vec::new();
        for (node, memories) in nodes.iter().enumerate() {
            memories.iter().for_each(|&memory| places.push((memory, node)));
        }
        places.sort();
        let (mut palette, mut used) = (Self { bits: Vec::new(), all: 0 }, vec![0; nodes.len()]);
        for places in places.chunk_by(|a, b| a.0 == b.0) {
            let taken = places.iter().fold(0, |taken, &(_, node)| taken | used[node]);
            let bit = lowest(palette.all & !taken).or_else(|| spare.take())?;
            places.iter().for_each(|&(_, node)| used[node] |= bit);
            palette.bits.push((places[0].0, bit));
            palette.all |= bit;
        }
        Some(palette)
    }

    pub fn bit(&self, memory: Memory) -> Marks {
        self.bits.binary_search_by_key(&memory, |entry| entry.0).map_or(0, |at| self.bits[at].1)
    }

    pub fn bits(&self, memories: impl IntoIterator<Item = Memory>) -> Marks {
        memories.into_iter().fold(0, |marks, memory| marks | self.bit(memory))
    }
}

/// Each state, with each name that some path from it sends to or waits on.
///
/// Any other name is only posted to. What its member does cannot matter to the role, so it need not be in view.
pub(super) fn watched(machine: &Machine) -> IndexSet<(StateId, Name)> {
    let (mut before, mut pending) = (vec![Vec::new(); machine.states().len()], Vec::new());
    for (id, state) in machine.states() {
        for way in state.summands() {
            before[way.next.index()].push((id, way.act.binds()));
            for peer in way.act.parts().filter(|_| !matches!(way.act, Act::Post { .. })) {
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
pub(super) fn linger(program: &mut Program<'_>) -> bool {
    // By node: the marks that can come to it on a member that is in view, and on one that need not be.
    let mut incoming: Vec<(Marks, Marks)> = vec![(0, 0); program.nodes.len()];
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
