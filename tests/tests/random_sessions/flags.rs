//! Follows the flags of a flow, with a copy of each node for each set of values that reaches it.

use std::collections::BTreeMap;

use crate::flow::{ABORT, END, Flow, Node, NodeId};
use crate::program::Flag;

/// What a choice node does with a flag.
#[derive(Clone, Copy)]
pub enum Mark {
    Becomes(Flag, bool),
    /// Branches on the flag. The node's first successor is for `false`, and its second is for `true`.
    Picks(Flag),
}

/// Maps an original node and the values of all flags, one bit each, to the copy of that node for those values.
type Copies = BTreeMap<(NodeId, u32), NodeId>;

impl Node {
    pub fn ways_mut(&mut self) -> Vec<&mut NodeId> {
        match self {
            Self::End | Self::Abort => Vec::new(),
            Self::Send(.., next) | Self::Post(.., next) | Self::Retry(.., next) | Self::Outside(next) => {
                vec![next]
            }
            Self::Wait(arms) => arms.iter_mut().map(|arm| &mut arm.1).collect(),
            Self::Choose(ways) | Self::Find(ways) => ways.iter_mut().collect(),
        }
    }
}

impl Flow {
    /// Copies each node once for each set of flag values that reaches it, so that a test of a flag has one outcome.
    pub fn following_flags(mut self) -> Self {
        let mut copies = Copies::new();
        self.starts = self.starts.clone().into_iter().map(|start| self.copy(start, 0, &mut copies)).collect();
        self
    }

    fn copy(&mut self, id: NodeId, mut values: u32, copies: &mut Copies) -> NodeId {
        if let Some(known) = copies.get(&(id, values)).or(matches!(id, END | ABORT).then_some(&id)) {
            return *known;
        }
        let (copy, mut node) = (self.add(Node::End), self.node(id).clone());
        copies.insert((id, values), copy);
        match (self.marks.get(&id), &mut node) {
            (Some(&Mark::Becomes(Flag(bit), value)), _) => {
                values = values & !(1 << bit) | u32::from(value) << bit
            }
            (Some(&Mark::Picks(Flag(bit))), Node::Choose(ways)) => {
                *ways = vec![ways[(values >> bit & 1) as usize]]
            }
            _ => {}
        }
        for way in node.ways_mut() {
            *way = self.copy(*way, values, copies);
        }
        self.nodes[copy.0] = node;
        copy
    }
}
