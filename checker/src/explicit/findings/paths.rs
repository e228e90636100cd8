//! Shortest paths in the state graph of a finished search, from which the traces of faults are made.

use std::collections::VecDeque;

use crate::explicit::graph::{GlobalState, Graph};
use crate::explicit::semantics::Move;

/// An index of a graph's edges by the state that they leave.
pub(crate) struct Paths<'a> {
    graph: &'a Graph,
    first: Vec<u32>,
    order: Vec<u32>,
}

/// The tree of shortest paths from one state to all others.
pub(crate) struct Tree {
    pub distance: Vec<u32>,
    /// For each state, the index of the edge by which its shortest path arrives.
    via: Vec<u32>,
}

impl<'a> Paths<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let mut first = vec![0; graph.states + 1];
        graph.edges.iter().for_each(|edge| first[edge.from as usize] += 1);
        (1..first.len()).for_each(|state| first[state] += first[state - 1]);
        let mut order = vec![0; graph.edges.len()];
        for (index, edge) in graph.edges.iter().enumerate().rev() {
            first[edge.from as usize] -= 1;
            order[first[edge.from as usize] as usize] = index as u32;
        }
        Self { graph, first, order }
    }

    /// Finds the shortest paths from `start`, breadth first.
    pub fn search(&self, start: GlobalState) -> Tree {
        let mut tree = Tree { distance: vec![u32::MAX; self.graph.states], via: vec![0; self.graph.states] };
        tree.distance[start as usize] = 0;
        let mut queue = VecDeque::from([start as usize]);
        while let Some(state) = queue.pop_front() {
            for &index in &self.order[self.first[state] as usize..self.first[state + 1] as usize] {
                let to = self.graph.edges[index as usize].to as usize;
                if tree.distance[to] == u32::MAX {
                    (tree.distance[to], tree.via[to]) = (tree.distance[state] + 1, index);
                    queue.push_back(to);
                }
            }
        }
        tree
    }

    /// The shortest cycle from `state` back to itself whose last step passes a message.
    pub fn cycle(&self, state: GlobalState) -> Vec<Move> {
        let tree = self.search(state);
        let arrivals = self.graph.edges.iter().filter(|one| one.to == state && !one.step.is_silent());
        let Some(last) = arrivals.min_by_key(|edge| tree.distance[edge.from as usize]) else {
            return Vec::new();
        };
        let mut steps = tree.path_to(self.graph, last.from);
        steps.push(last.step);
        steps
    }
}

impl Tree {
    /// The steps of the shortest path to `state`.
    pub fn path_to(&self, graph: &Graph, mut state: GlobalState) -> Vec<Move> {
        let mut steps = Vec::new();
        while self.distance[state as usize] > 0 {
            let edge = graph.edges[self.via[state as usize] as usize];
            steps.push(edge.step);
            state = edge.from;
        }
        steps.reverse();
        steps
    }
}
