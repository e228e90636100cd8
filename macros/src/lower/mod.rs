//! The macro's third stage, which turns Rust functions into the flow graphs that the checker takes.
//!
//! [`read`] turns each function, once, into a [`tree`] of its control flow, sends and receives. [`graph`] builds flow
//! graphs from the trees, and a [`Precision`] says which values those follow. The `generate` stage writes the code that
//! will run from the same trees, and makes rustc prove whatever the graphs assume.

mod bodies;
pub mod graph;
mod precision;
mod read;
pub mod tree;

use std::collections::{BTreeMap, HashMap};

use isosession_checker::Names;

use crate::errors::Errors;
use crate::resolve::{FnId, FnKind, Resolved};
use crate::source_map::SourceMap;
use bodies::Entries;
use read::Context;

pub use bodies::Bodies;
pub use graph::{Annotation, Annotations};
pub use precision::{Detail, Precision};
pub use tree::{LabelUse, Site};

/// Builds a tree of the control flow, sends and receives of each function that has not been refused. Labels that are
/// new are added to `names`.
pub fn lower(
    resolved: Resolved,
    names: &mut Names,
    source_map: &mut SourceMap,
    errors: &mut Errors,
) -> Bodies {
    let Resolved { module, mut functions, mut resolutions, order, misnamed, hazards } = resolved;
    let mut cx =
        Context { module: &module, names, source_map, errors, sites: Vec::new(), effects: HashMap::new() };
    let mut trees: Vec<_> = functions.iter().map(|_| None).collect();
    for &id in &order {
        let (function, before) = (&mut functions[id.0], cx.errors.count());
        trees[id.0] = (!function.is_broken)
            .then(|| read::function(&mut cx, id, function, std::mem::take(&mut resolutions[id.0])));
        function.is_broken |= cx.errors.count() > before;
        cx.effects.insert(id, trees[id.0].as_ref().map(|tree| tree.effects).unwrap_or_default());
    }
    let mut entries = BTreeMap::new();
    for (index, function) in
        functions.iter().enumerate().filter(|(_, function)| function.kind != FnKind::Helper)
    {
        let first =
            || Entries { functions: Vec::new(), origin: cx.source_map.at(function.item.sig.ident.span()) };
        entries.entry(function.role).or_insert_with(first).functions.push(FnId(index));
    }
    Bodies { functions, trees, order, sites: cx.sites, entries, misnamed, hazards }
}
