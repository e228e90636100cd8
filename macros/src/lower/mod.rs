//! From Rust functions to the checker's processes.
//!
//! [`read`] turns each function into a [`tree`], and [`graph`] draws its flow from that. The generator writes the code
//! that will run from the same tree, and makes rustc prove whatever the graph assumes.

pub mod graph;
pub mod read;
pub mod tree;

pub use graph::{Annotation, Annotations};
pub use read::reader::Reading;
pub use tree::{LabelUse, Site};

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use isosession_checker::process::Process;
use isosession_checker::{Origin, Role, System};

use crate::errors::Errors;
use crate::parse::Session;
use crate::resolve::imports::Sleeps;
use crate::resolve::items::functions::{Class, FnKind, RoleFn, stub};
use crate::resolve::items::methods::impl_type_name;
use crate::syntax::unraw;
use graph::Remainders;
use graph::builder::FnGraph;
use read::bindings::{imports_tokios_select, value_names};
use read::operations::helpers::Helpers;
use read::reader::{Context, Owner};
use tree::{CfgValues, FnId};

/// Each call copies its helper's graph, so helpers that call helpers can multiply.
const MAX_NODES: usize = 2_000_000;

/// Each doubles the size of its role's process.
const MAX_CFG_OPTIONS: usize = 8;

#[derive(Default)]
pub struct Bodies {
    pub functions: Vec<RoleFn>,
    pub sites: Vec<Site>,
    /// The roles that have a body, with its process unless the body or a helper of it is broken.
    pub processes: IndexMap<Role, Option<Process>>,
    /// The roles whose body seems to be there under a misspelt name.
    pub misnamed: IndexSet<Role>,
    pub is_broken: bool,
    /// Whether a close reading follows more than a plain one.
    pub has_details: bool,
    /// Each `while true` and `for i in 0..`.
    pub endless_heads: Vec<Origin>,
    /// What the marks on the processes mean.
    pub annotations: Annotations,
}

impl Bodies {
    /// Whether some loop could spin, or could be a retry of `try_send`.
    pub fn has_busy_loops(&self) -> bool {
        self.annotations.has(Annotation::Dropped)
            || self.functions.iter().any(|function| !function.yield_points.heads.is_empty())
    }

    /// Leaves each function its signature alone.
    pub fn break_all(&mut self) {
        self.is_broken = true;
        self.functions.iter_mut().for_each(|function| function.is_broken = true);
    }
}

pub fn lower(session: &mut Session, system: &mut System, reading: Reading, errors: &mut Errors) -> Bodies {
    let declared =
        session.payloads.spellings().map(|(_, payload)| (payload.label.clone(), IndexSet::from_iter([None])));
    let mut cx = Context {
        families: system.names.roles().filter_map(|role| Some((role, system.size(role)?))).collect(),
        names: &mut system.names,
        senders: declared.collect(),
        items: session.items.iter().flat_map(value_names).collect(),
        sleeps: Sleeps::of(&session.items),
        imports_tokios_select: session.items.iter().any(imports_tokios_select),
        source_map: &mut session.source_map,
        errors,
        sites: Vec::new(),
        helpers: Helpers::default(),
        strays: IndexSet::new(),
        fields: IndexMap::new(),
        reading,
        has_details: false,
        endless_heads: Vec::new(),
    };
    let (mut bodies, mut ordinary) = (Bodies::default(), Vec::new());
    for mut function in std::mem::take(&mut session.functions) {
        match cx.classify(&mut function.item, &bodies.functions) {
            Class::RoleFn(role, kind) => cx.admit(function, role, kind, None, &mut bodies.functions),
            Class::Ordinary => ordinary.push(function),
            Class::Refused => {
                session.incomplete = true;
                cx.strays.insert(unraw(&function.item.sig.ident));
                session.items.push(syn::Item::Fn(stub(function.item)));
            }
            Class::Duplicate => {}
        }
    }
    session.incomplete |= !cx.admit_methods(&mut session.items, &mut bodies.functions);
    for function in ordinary {
        session.items.push(cx.pass_through(function, &bodies.functions, &mut bodies.misnamed));
    }
    cx.note_senders(&bodies.functions);

    let mut lowering = Lowering {
        order: cx.order(&bodies.functions),
        cx,
        room: MAX_NODES,
        annotations: Annotations::default(),
    };
    let mut drawings = IndexMap::new();
    for id in lowering.order.clone() {
        lowering.function(id, &mut bodies.functions[id.0], &mut drawings);
    }
    let mut entries: BTreeMap<Role, Vec<FnId>> = BTreeMap::new();
    for (index, function) in
        bodies.functions.iter().enumerate().filter(|(_, function)| function.kind != FnKind::Helper)
    {
        entries.entry(function.role).or_default().push(FnId(index));
    }
    for (role, entries) in entries {
        bodies.processes.insert(role, lowering.process(&entries, &mut drawings, &mut bodies.functions));
    }
    (bodies.sites, bodies.has_details) = (lowering.cx.sites, lowering.cx.has_details);
    (bodies.endless_heads, bodies.annotations) = (lowering.cx.endless_heads, lowering.annotations);
    bodies
}

struct Lowering<'a> {
    cx: Context<'a>,
    /// Each talker after the helpers that it calls.
    order: Vec<FnId>,
    /// The nodes that calls may still copy.
    room: usize,
    annotations: Annotations,
}

impl Lowering<'_> {
    /// Reads a function, and draws it with each `#[cfg]` undecided.
    fn function(&mut self, id: FnId, function: &mut RoleFn, drawings: &mut IndexMap<FnId, FnGraph>) {
        let before = self.cx.errors.count();
        if !function.is_broken {
            let owner = Owner { id, role: function.role, is_async: function.item.sig.asyncness.is_some() };
            let (mut tree, is_sure) = read::reader::function(
                &mut self.cx,
                owner,
                function.parent_impl.as_ref().and_then(impl_type_name),
                &mut function.item,
            );
            let mut graph = self.draw(&tree, &CfgValues::new(), drawings);
            for name in graph.stale.iter().filter(|_| self.cx.errors.count() == before).collect::<Vec<_>>() {
                let message = format!(
                    "`{name}` names a message, and the role may have talked again by here, so the checker no longer \
                     knows its label; `match` on it first, and talk in the arms"
                );
                self.cx.errors.on(name, message);
            }
            function.is_broken = self.cx.errors.count() > before;
            graph.is_whole &= is_sure && !function.is_broken;
            for (origin, helper) in graph.futile.iter().filter(|_| graph.is_whole) {
                self.cx.errors.warn(self.cx.source_map.warning(*origin, "talk", &futile_talk(helper)));
            }
            tree.effects.waits |= graph.yield_points.polls;
            function.tree = Some(tree);
            function.prospects = std::mem::take(&mut graph.prospects);
            function.yield_points = std::mem::take(&mut graph.yield_points);
            drawings.insert(id, graph);
        }
        self.cx.helpers.note_habits(id, function.tree.as_ref().map(|tree| tree.effects).unwrap_or_default());
    }

    fn draw(
        &mut self,
        tree: &tree::Tree,
        build: &CfgValues<'_>,
        helpers: &IndexMap<FnId, FnGraph>,
    ) -> FnGraph {
        let graph =
            graph::builder::draw(tree, &self.cx.sites, build, helpers, &mut self.room, &mut self.annotations);
        if let Some(name) = &graph.overflow {
            let message = format!(
                "with each helper copied to its calls, a session may have {MAX_NODES} steps; \
                 the limit is fixed, so call helpers from a loop instead of many times"
            );
            self.cx.errors.on(name, message);
        }
        graph
    }

    /// A role's process. It begins by choosing between its entries, which are its body and its handle's methods, and
    /// between the builds that `#[cfg]` tells apart.
    fn process(
        &mut self,
        entries: &[FnId],
        undecided: &mut IndexMap<FnId, FnGraph>,
        functions: &mut [RoleFn],
    ) -> Option<Process> {
        let role = functions[entries[0].0].role;
        entries.iter().all(|entry| undecided.get(entry).is_some_and(|graph| graph.is_whole)).then_some(())?;
        let own = self.order.iter().filter(|id| functions[id.0].role == role);
        let trees: Vec<_> = own.filter_map(|&id| Some((id, functions[id.0].tree.as_ref()?))).collect();
        let cfg_options: BTreeMap<&str, Origin> = trees
            .iter()
            .flat_map(|(_, tree)| &tree.cfg_options)
            .map(|(name, origin)| (&**name, *origin))
            .collect();
        let first = match (cfg_options.values().min(), entries) {
            (Some(&cfg), _) => cfg,
            (None, [only]) => return Some(undecided.swap_remove(only)?.process),
            (None, _) => self.cx.source_map.at(functions[entries[0].0].item.sig.ident.span()),
        };
        if cfg_options.len() > MAX_CFG_OPTIONS {
            let message = format!(
                "the checker tries every build, so {MAX_CFG_OPTIONS} `#[cfg]` settings may decide where one role jumps \
                 or what it sends; the limit is fixed, so move such code to an ordinary function"
            );
            self.cx.errors.push(self.cx.source_map.error(first, message));
            return None;
        }
        let (mut process, mut prospects) = (Process::default(), IndexMap::<FnId, Remainders>::new());
        let fork = process.choose(Process::ENTRY, first);
        for bits in 0..1 << cfg_options.len() {
            let build: CfgValues<'_> =
                cfg_options.keys().zip(0..).map(|(name, bit)| (*name, bits >> bit & 1 == 0)).collect();
            let mut drawings = IndexMap::new();
            for &(id, tree) in trees.iter().filter(|_| !build.is_empty()) {
                drawings.insert(id, self.draw(tree, &build, &drawings));
            }
            for entry in entries {
                let graph = drawings.get(entry).or(undecided.get(entry)).filter(|graph| graph.is_whole)?;
                let returned = process.call(fork, &graph.process);
                process.end(returned, functions[entry.0].tree.as_ref()?.end);
            }
            drawings
                .into_iter()
                .for_each(|(id, graph)| prospects.entry(id).or_default().merge(graph.prospects));
        }
        prospects.into_iter().for_each(|(id, prospects)| functions[id.0].prospects = prospects);
        Some(process)
    }
}

fn futile_talk(helper: &proc_macro2::Ident) -> String {
    format!(
        "this can only fail, because it runs after the helper `{helper}` has failed\n\
         note   a helper's `Err` ends its role's part in the session, even if the caller catches it\n\
         help   have `{helper}` return a failure that the role can go on from as a value, such as `Ok(None)`, or move \
         the work that can fail to an ordinary function"
    )
}
