//! Removes from a role's flow graph the paths that its flags (local `bool`s) rule out. To track their values, each node
//! is copied once for each combination of values that the flags can have there.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use crate::process::graph::{EndlessLoop, Node, Process};
use crate::process::terms::Point;

/// An assignment to a flag or a test of one, made as control enters a point of the flow graph. The `u8` is the flag's
/// number.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Flagging {
    /// The flag gets this value.
    Sets(u8, bool),
    /// Control goes on only if the flag has this value.
    Needs(u8, bool),
}

/// The values of all flags, with one bit for each.
type Values = u8;

impl Flagging {
    /// How many flags one flow graph may have. Each flag can double the graph's size.
    pub const MOST: u8 = Values::BITS as u8;

    fn bit(self) -> Values {
        let (Self::Sets(flag, _) | Self::Needs(flag, _)) = self;
        Values::checked_shl(1, flag.into()).unwrap_or(0)
    }

    fn apply(self, values: Values) -> Option<Values> {
        match self {
            Self::Sets(_, true) => Some(values | self.bit()),
            Self::Sets(_, false) => Some(values & !self.bit()),
            Self::Needs(_, value) => {
                (self.bit() == 0 || (values & self.bit() != 0) == value).then_some(values)
            }
        }
    }
}

impl Process {
    /// A copy of this flow graph without the paths that the assignments and tests in `flags` rule out. `None` if the
    /// copy would have more than `limit` nodes.
    ///
    /// Each flag begins false, and a flag whose number is [`Flagging::MOST`] or more is ignored. A loop that only a
    /// flag ends must be declared [endless](Self::endless), and no flag may be set in a [`for`](Self::each) over a
    /// family.
    pub fn following(&self, flags: &IndexMap<Point, Flagging>, limit: usize) -> Option<Self> {
        let successors: Vec<Vec<Point>> = self.points().map(|point| self.successors(point)).collect();
        let needed = needed(&successors, flags);
        let leaving = |point, values| flags.get(&point).map_or(Some(values), |flag| flag.apply(values));
        let entering = |point: Point, values: Values| (point, values & needed[point.index()]);

        let (mut reached, mut pending) = (BTreeSet::new(), vec![(Self::ENTRY, 0)]);
        while let Some((point, values)) = pending.pop() {
            if let (true, Some(values)) = (reached.insert((point, values)), leaving(point, values)) {
                pending.extend(successors[point.index()].iter().map(|&next| entering(next, values)));
            }
            (reached.len() <= limit).then_some(())?;
        }
        let reached: Vec<(Point, Values)> = reached.into_iter().collect();
        let index_of = |copy: (Point, Values)| reached.partition_point(|&other| other < copy);
        let copy = |&(point, values): &(Point, Values)| {
            let Some(values) = leaving(point, values) else {
                return Node::Fork { next: Vec::new(), origin: None };
            };
            let mut node = self.node(point).clone();
            node.points_mut()
                .into_iter()
                .for_each(|next| *next = Point::at(index_of(entering(*next, values))));
            node
        };
        let nodes = reached.iter().map(copy).collect();
        let copies = |point: Point| (index_of((point, 0))..index_of((Point(point.0 + 1), 0))).map(Point::at);
        let marks = self.marks.iter().flat_map(|&(point, mark)| copies(point).map(move |copy| (copy, mark)));
        let mut process =
            Self { nodes, loops: Vec::new(), families: self.families.clone(), marks: marks.collect() };
        for endless in &self.loops {
            // An `EndlessLoop` has only one `exit` point, so make all copies of the loop's exit lead to one new point.
            let exit = process.point();
            copies(endless.exit).for_each(|copy| process.jump(copy, exit));
            process.loops.extend(copies(endless.head).map(|head| EndlessLoop { head, exit, ..*endless }));
        }
        Some(process)
    }
}

/// For each point of the flow graph, a bit mask of the flags that may be tested before they are next set. The values of
/// the other flags do not matter there.
fn needed(successors: &[Vec<Point>], flags: &IndexMap<Point, Flagging>) -> Vec<Values> {
    let (mut needed, mut sources) = (vec![0; successors.len()], vec![Vec::new(); successors.len()]);
    for (from, successors) in successors.iter().enumerate() {
        successors.iter().for_each(|next| sources[next.index()].push(Point::at(from)));
    }
    let tests = flags.iter().filter(|(_, flag)| matches!(flag, Flagging::Needs(..)));
    let mut pending: Vec<(Point, Values)> = tests.map(|(&point, flag)| (point, flag.bit())).collect();
    while let Some((point, bit)) = pending.pop() {
        let is_set = matches!(flags.get(&point), Some(set @ Flagging::Sets(..)) if set.bit() == bit);
        if !is_set && needed[point.index()] & bit != bit {
            needed[point.index()] |= bit;
            pending.extend(sources[point.index()].iter().map(|&source| (source, bit)));
        }
    }
    needed
}
