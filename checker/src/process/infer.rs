//! The type of a process that has none written.

use std::collections::BTreeMap;

use super::closure::{Builder, Closures};
use super::{Node, Point, Process};
use crate::{
    Action, Budget, Choice, Direction, Edge, Exhausted, Label, Machine, Origin, Role, Sort, StateId,
};

/// One thing that a process does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Deed {
    /// It sends this label to this peer.
    Send(Role, Label),
    /// It receives from this peer.
    Receive(Role),
    /// It returns.
    Return,
    /// It loops for ever without talking.
    Spin,
}

impl Deed {
    /// With whom it talks, and which way. Deeds can share a state of a type when this is the same.
    pub(super) fn heading(self) -> Option<(Role, Direction)> {
        match self {
            Self::Send(peer, _) => Some((peer, Direction::Send)),
            Self::Receive(peer) => Some((peer, Direction::Receive)),
            Self::Return | Self::Spin => None,
        }
    }
}

/// Two things that a process can do after the same messages, and that no one sum can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// The one that comes first in the process.
    pub first: (Deed, Origin),
    /// The other.
    pub second: (Deed, Origin),
    /// The conditional that picks between them, unless a message has passed since.
    pub choice: Option<Origin>,
}

/// Why a process has no type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InferError {
    /// It acts on choices that its peers cannot see.
    Conflicts(Vec<Conflict>),
    /// The budget ran out.
    Exhausted(Exhausted),
}

impl From<Exhausted> for InferError {
    fn from(exhausted: Exhausted) -> Self {
        Self::Exhausted(exhausted)
    }
}

struct Inference<'a> {
    process: &'a Process,
    closures: Closures<'a>,
    budget: &'a mut Budget,
    conflicts: Vec<Conflict>,
}

impl Process {
    /// Finds the type: branches that begin with the same label share a state, and a state receives the labels that
    /// all of its branches take.
    ///
    /// `arrivals` gives every label that a peer ever sends to this role, which is what `otherwise` stands for. `sort`
    /// gives the payload of each new edge, and `origin` is the place of a process that aborts at once.
    ///
    /// # Errors
    ///
    /// When the type would not be well-formed, or the budget runs out.
    pub fn infer(
        &self,
        origin: Origin,
        arrivals: &dyn Fn(Role) -> Vec<Label>,
        sort: &mut dyn FnMut(Role, Direction, Label) -> Sort,
        budget: &mut Budget,
    ) -> Result<Machine, InferError> {
        let closures = Closures::new(self, budget)?;
        let mut inference = Inference { process: self, closures, budget, conflicts: Vec::new() };
        let mut builder = Builder::default();
        inference.state(&mut builder, &[Self::ENTRY], origin)?;
        let machine = builder.complete(|builder, set| {
            let Some((peer, direction)) = inference.closures.deed(set[0]).0.heading() else {
                return Ok(Action::End);
            };
            let mut edges = Vec::new();
            for (label, (origin, points)) in inference.summands(set, arrivals)? {
                let (next, then) = inference.state(builder, &points, origin)?;
                edges.push(Edge { label, sort: sort(peer, direction, label), next, origin, then });
            }
            Ok::<_, Exhausted>(Action::Talk(Choice { peer, direction, edges }))
        })?;
        if inference.conflicts.is_empty() {
            Ok(machine)
        } else {
            Err(InferError::Conflicts(inference.conflicts))
        }
    }
}

type Summands = BTreeMap<Label, (Origin, Vec<Point>)>;

impl Inference<'_> {
    fn state(
        &mut self,
        builder: &mut Builder,
        from: &[Point],
        origin: Origin,
    ) -> Result<(StateId, Origin), Exhausted> {
        let mut set = self.closures.next(from, self.budget)?;
        self.budget.spend(8 + set.len())?;
        let heading = |point: Point| self.closures.deed(point).0.heading();
        if let Some(&odd) = set.iter().find(|&&point| heading(point) != heading(set[0])) {
            let (first, second) = (self.closures.deed(set[0]), self.closures.deed(odd));
            let conflict = Conflict { first, second, choice: self.closures.parting(set[0], odd) };
            if !self.conflicts.iter().any(|known| known.first == first || known.second == second) {
                self.conflicts.push(conflict);
            }
            // What follows a conflict depends on how it is mended, so it is not explored.
            set.clear();
        }
        Ok(builder.state(&self.closures, set, origin))
    }

    /// Each label of a state, with where it is first written and the points that it leads to.
    fn summands(
        &mut self,
        set: &[Point],
        arrivals: &dyn Fn(Role) -> Vec<Label>,
    ) -> Result<Summands, Exhausted> {
        let nodes = || set.iter().map(|point| &self.process.nodes[point.index()]);
        let mut summands = Summands::new();
        for node in nodes() {
            match node {
                Node::Send { label, next, origin, .. } => {
                    summands.entry(*label).or_insert((*origin, Vec::new())).1.push(*next);
                }
                Node::Receive { peer, cases, otherwise, origin } => {
                    let rest = if otherwise.is_some() { arrivals(*peer) } else { Vec::new() };
                    for label in cases.iter().map(|case| case.0).chain(rest) {
                        self.budget.spend(set.len())?;
                        if let Some(points) = nodes().map(|node| node.case(label)).collect() {
                            summands.entry(label).or_insert((*origin, points));
                        }
                    }
                    if let [_, other, ..] = *set
                        && summands.is_empty()
                        && otherwise.is_none()
                    {
                        let (first, second) = (self.closures.deed(set[0]), self.closures.deed(other));
                        self.conflicts.push(Conflict { first, second, choice: None });
                        break;
                    }
                }
                Node::Fork { .. } | Node::End(_) => {}
            }
        }
        Ok(summands)
    }
}
