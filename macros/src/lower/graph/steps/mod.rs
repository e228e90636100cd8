//! The methods of the graph builder that add each kind of node to a graph.

mod control;
mod flags;
mod loops;
mod operations;
mod receives;
mod select;
