//! Searches the graph of calls for a cycle.
//!
//! rustc interprets this code, at about a microsecond for each statement, and each caller runs its own search. So a
//! search enters only callers of a higher rank than the one it starts from. Each cycle is then found once, and since
//! ranks are random, most searches end after a few steps.

use super::nodes::{Call, Caller, Route};

/// The most callers that one search can visit.
pub(super) const MOST_CALLERS: usize = 1 << 12;

/// One edge of the graph: `call`, and the route from its family to the next caller.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub call: &'static Call,
    pub route: &'static Route,
    /// The position in [`Search::edges`] of the edge that led to the role which makes `call`. `None` if that role is
    /// where the search began.
    pub before: Option<usize>,
}

pub(super) enum Outcome {
    NoCycle,
    /// There is a cycle, and this is its last edge.
    Cycle(Edge),
    TooManyCallers,
}

/// A breadth-first search, so that the cycle which it finds is a shortest one.
pub(super) struct Search {
    /// The edge by which each visited caller was first reached, in the order of the visits.
    edges: [Option<Edge>; MOST_CALLERS],
    /// The ranks of the visited callers, as a hash set with linear probing. 0 is an empty place.
    visited: [u64; 2 * MOST_CALLERS],
}

impl Search {
    pub(super) const fn new() -> Self {
        Self { edges: [None; MOST_CALLERS], visited: [0; 2 * MOST_CALLERS] }
    }

    /// Looks for a cycle in which `start` has the lowest rank.
    pub(super) const fn run(&mut self, start: &'static Caller) -> Outcome {
        let (mut caller, mut before, mut expanded, mut found) = (start, None, 0, 0);
        loop {
            let mut calls = caller.calls;
            while let [call, later @ ..] = calls {
                calls = later;
                // A role cannot wait for its own session, so such an entry means other instances of the session.
                if call.callee.id.session.0 == caller.session.0 {
                    continue;
                }
                let mut routes = call.callee.routes;
                while let [route, later @ ..] = routes {
                    routes = later;
                    let rank = route.end.rank;
                    if rank == start.rank {
                        return Outcome::Cycle(Edge { call, route, before });
                    }
                    if rank > start.rank && self.visit(rank) {
                        if found == MOST_CALLERS {
                            return Outcome::TooManyCallers;
                        }
                        self.edges[found] = Some(Edge { call, route, before });
                        found += 1;
                    }
                }
            }
            if expanded == found {
                return Outcome::NoCycle;
            }
            (caller, before) = (self.edge(expanded).route.end, Some(expanded));
            expanded += 1;
        }
    }

    /// Marks the caller of this rank as visited, and tells whether it was not before.
    const fn visit(&mut self, rank: u64) -> bool {
        let mut place = rank as usize % (2 * MOST_CALLERS);
        loop {
            match self.visited[place] {
                0 => break,
                taken if taken == rank => return false,
                _ => place = (place + 1) % (2 * MOST_CALLERS),
            }
        }
        self.visited[place] = rank;
        true
    }

    const fn edge(&self, position: usize) -> Edge {
        self.edges[position].expect("the search has found this edge")
    }

    /// Writes the edges of the cycle that ends with `last` into `room`, and gives them from the first to the last.
    pub(super) const fn cycle<'a>(&self, mut last: Edge, room: &'a mut [Edge]) -> &'a [Edge] {
        let mut first = room.len();
        loop {
            first -= 1;
            room[first] = last;
            match last.before {
                Some(before) => last = self.edge(before),
                None => return room.split_at(first).1,
            }
        }
    }
}
