//! Writes a graph as Rust: a file for each actor, and a module that connects them.
//!
//! A line that a message may cite ends with a comment, its *mark*, that says what happens there. So a citation is
//! checked by looking up its mark.

mod bodies;
mod session;
mod wiring;

use std::collections::BTreeMap;

use crate::graph::{ActorId, Callee, Graph};

pub use wiring::main_file;

/// Whether roles have their `#[calls]`.
#[derive(Clone, Copy, PartialEq)]
pub enum Attributes {
    Written,
    Omitted,
}

/// The text of each file of a graph, by its path in the package.
pub struct Source(pub BTreeMap<String, String>);

impl Source {
    pub fn new(graph: &Graph, attributes: Attributes) -> Self {
        let actors = graph.ids().map(|id| (file(graph, id), session::file(graph, id, attributes)));
        Self(actors.chain([(folder(graph) + "mod.rs", wiring::module(graph))]).collect())
    }

    /// The mark of the line at `FILE:LINE`. It is empty if there is no such line, or the line has no mark.
    pub fn mark(&self, citation: &str) -> &str {
        let line = citation.split_once(':').and_then(|(file, number)| {
            self.0.get(file)?.lines().nth(number.parse::<usize>().ok()?.checked_sub(1)?)
        });
        line.and_then(|line| line.split_once("// ")).map_or("", |(_, mark)| mark)
    }
}

pub fn folder(graph: &Graph) -> String {
    format!("src/g{}/", graph.seed)
}

pub fn file(graph: &Graph, id: ActorId) -> String {
    format!("{}file_{id}.rs", folder(graph))
}

/// Sessions have the same names in every graph, so that the macro must tell them apart by more than their names.
fn session_path(graph: &Graph, id: ActorId) -> String {
    format!("crate::g{}::file_{id}::{id}", graph.seed)
}

pub fn family_path(graph: &Graph, Callee(id, family): Callee) -> String {
    format!("{}::{family}", session_path(graph, id))
}

/// Joins the text that `print` gives for each item.
fn each<T>(items: impl IntoIterator<Item = T>, print: impl FnMut(T) -> String) -> String {
    items.into_iter().map(print).collect()
}
