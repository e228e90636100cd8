//! Searches the graph of calls for a cycle.
//!
//! rustc interprets this code, at several microseconds for each edge, and each caller runs its own search. So a search
//! enters only callers of a higher rank than the one it starts from. Each cycle is then found once, and since ranks are
//! random, most searches are short. The macro has worked out whatever the innermost loop would otherwise compute.

use super::nodes::{Callee, Caller, Route};

/// The most callers that one search can visit.
pub(super) const MOST_CALLERS: usize = 1 << 12;

/// The size of the set of visited families. See [`Callee::bucket`].
const BUCKETS: usize = 1 << 13;

/// One edge of the graph: a call on `callee`, and the route from there to the next caller.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub callee: &'static Callee,
    pub route: &'static Route,
    /// The position in [`Search::edges`] of the edge that led to the role which makes the call. `None` if that role is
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
    /// The edges that have been found, in order.
    edges: [Option<Edge>; MOST_CALLERS],
    /// The keys of the visited families, as a hash set with linear probing. 0 is an empty bucket.
    visited: [u64; BUCKETS],
}

impl Search {
    pub(super) const fn new() -> Self {
        Self { edges: [None; MOST_CALLERS], visited: [0; BUCKETS] }
    }

    /// Looks for a cycle in which `start` has the lowest rank.
    pub(super) const fn run(&mut self, start: &'static Caller) -> Outcome {
        let (lowest, mut caller, mut before, mut expanded, mut found) = (start.rank, start, None, 0, 0);
        loop {
            let mut callees = caller.callees;
            while let &[callee, ref later @ ..] = callees {
                callees = later;
                if callee.highest_rank < lowest || self.visited[callee.bucket] == callee.key {
                    continue;
                }
                // A role cannot wait for its own session, so such an entry means other instances of the session.
                if callee.session.0 == caller.session.0 || !self.visit(callee) {
                    continue;
                }
                let mut routes = callee.routes;
                while let [route, later @ ..] = routes {
                    routes = later;
                    if route.end.rank == lowest {
                        return Outcome::Cycle(Edge { callee, route, before });
                    }
                    if route.end.rank > lowest {
                        if found == MOST_CALLERS {
                            return Outcome::TooManyCallers;
                        }
                        self.edges[found] = Some(Edge { callee, route, before });
                        found += 1;
                    }
                }
            }
            let Some(next) = (if expanded < found { &self.edges[expanded] } else { &None }) else {
                return Outcome::NoCycle;
            };
            caller = next.route.end;
            before = Some(expanded);
            expanded += 1;
        }
    }

    /// Marks the family as visited, and tells whether it was not before. Each visit adds an edge or ends the search, so
    /// the set never fills.
    const fn visit(&mut self, callee: &Callee) -> bool {
        let mut bucket = callee.bucket;
        while self.visited[bucket] != 0 {
            if self.visited[bucket] == callee.key {
                return false;
            }
            bucket = (bucket + 1) % BUCKETS;
        }
        self.visited[bucket] = callee.key;
        true
    }

    /// Writes the edges of the cycle that ends with `last` into `room`, and gives them from the first to the last.
    pub(super) const fn cycle<'a>(&self, mut last: Edge, room: &'a mut [Edge]) -> &'a [Edge] {
        let mut first = room.len();
        loop {
            first -= 1;
            room[first] = last;
            match last.before {
                Some(before) => last = self.edges[before].expect("the search has found this edge"),
                None => return room.split_at(first).1,
            }
        }
    }
}
