//! Builds the flow graph of every function, reports the mistakes that those show, and joins them into one graph for
//! each role.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use isosession_checker::process::Process;
use isosession_checker::{Role, Token};
use proc_macro2::Ident;

use super::annotations::{Annotation, Annotations, Remainders};
use super::builder::{FnGraph, GraphContext};
use super::function;
use super::yield_points::YieldPoints;
use crate::errors::Errors;
use crate::lower::bodies::{Bodies, Entries};
use crate::lower::precision::Precision;
use crate::lower::tree::{CfgOption, CfgValues, HelperCall, Tree};
use crate::resolve::{FnId, FnKind, RoleFn};
use crate::source_map::SourceMap;

/// The size limit for a session's flow graphs. Each call copies its helper's graph, so helpers that call helpers can
/// multiply the size.
const MAX_NODES: usize = 2_000_000;
/// The most `#[cfg]` options that may affect one role's control flow. Each doubles the size of the role's flow graph.
const MAX_CFG_OPTIONS: usize = 8;

/// The flow graph of each role that has a body. The value is `None` if the body or one of its helpers has an error.
pub type Processes = BTreeMap<Role, Option<Process>>;

/// The flow graphs of all of a session's roles, and the facts that code generation takes from them.
pub struct Graphs {
    pub processes: Processes,
    pub annotations: Annotations,
    /// What each function's flow graph shows, indexed by [`FnId`].
    pub facts: Vec<FnFacts>,
    /// Each family with a token that a method of its handle can cancel.
    pub method_cancels: BTreeSet<(Role, Token)>,
}

/// The facts from one function's flow graph that code generation needs, such as where to yield.
#[derive(Default)]
pub struct FnFacts {
    pub remainders: Remainders,
    pub yield_points: YieldPoints,
    /// Whether the function can wait for a peer, or poll for one in a loop.
    pub waits: bool,
    /// Whether an error was found in the function while its flow graph was built.
    pub is_broken: bool,
}

impl Graphs {
    /// Whether some loop could repeat for ever without waiting, or some `try_send` could be retried.
    pub fn has_busy_loops(&self) -> bool {
        self.annotations.has(Annotation::Dropped)
            || self.facts.iter().any(|facts| !facts.yield_points.heads.is_empty())
    }
}

pub fn build(bodies: &Bodies, precision: &Precision, source_map: &SourceMap, errors: &mut Errors) -> Graphs {
    let mut session = SessionBuilder {
        cx: GraphContext {
            sites: &bodies.sites,
            precision,
            node_budget: MAX_NODES,
            annotations: Annotations::default(),
        },
        bodies,
        source_map,
        errors,
        graphs: HashMap::new(),
        facts: bodies.functions.iter().map(|_| FnFacts::default()).collect(),
    };
    bodies.trees().for_each(|(id, function, tree)| session.add_function(id, function, tree));
    let mut method_cancels = BTreeSet::new();
    for (id, method, _) in bodies.trees().filter(|(_, function, _)| function.kind == FnKind::HandleMethod) {
        method_cancels.extend(session.graphs[&id].process.cancels().map(|token| (method.role, token)));
    }
    let processes =
        bodies.entries.iter().map(|(&role, entries)| (role, session.process(role, entries))).collect();
    Graphs { processes, annotations: session.cx.annotations, facts: session.facts, method_cancels }
}

struct SessionBuilder<'a> {
    cx: GraphContext<'a>,
    bodies: &'a Bodies,
    source_map: &'a SourceMap,
    errors: &'a mut Errors,
    /// The flow graph of each function, built with every `#[cfg]` treated as a branch that can go either way.
    graphs: HashMap<FnId, FnGraph>,
    facts: Vec<FnFacts>,
}

impl SessionBuilder<'_> {
    fn add_function(&mut self, id: FnId, function: &RoleFn, tree: &Tree) {
        let before = self.errors.count();
        let mut graph = function::build(&mut self.cx, id, tree, &CfgValues::new(), &self.graphs);
        report_overflow(&graph, self.errors);
        if !function.is_broken && graph.problems.overflow.is_none() {
            graph
                .problems
                .blocking_calls
                .iter()
                .for_each(|name| self.errors.on(name, HelperCall::blocking_error(name)));
            graph.problems.stale_messages.iter().for_each(|name| self.errors.on(name, stale_message(name)));
        }
        let is_broken = self.errors.count() > before;
        graph.is_complete &= !(is_broken || function.is_broken || tree.calls_refused_function);
        for (origin, helper) in graph.problems.doomed_operations.iter().filter(|_| graph.is_complete) {
            self.errors.warn(self.source_map.warning(*origin, "talk", &doomed_operation(helper)));
        }
        let (remainders, yield_points) =
            (std::mem::take(&mut graph.remainders), std::mem::take(&mut graph.yield_points));
        self.facts[id.0] = FnFacts { remainders, yield_points, waits: graph.waits, is_broken };
        self.graphs.insert(id, graph);
    }

    /// Builds the flow graph of a whole role. The graph begins with a branch for each function in which the role can
    /// start, under each combination of `#[cfg]` settings.
    fn process(&mut self, role: Role, entries: &Entries) -> Option<Process> {
        entries
            .functions
            .iter()
            .all(|entry| self.graphs.get(entry).is_some_and(|graph| graph.is_complete))
            .then_some(())?;
        let trees: Vec<_> = self.bodies.trees().filter(|(_, function, _)| function.role == role).collect();
        let mut options = BTreeMap::new();
        for &(id, _, tree) in &trees {
            let matters =
                |option: &CfgOption| !option.only_sets_flags || !self.cx.precision.flags(id, tree).is_empty();
            options.extend(
                tree.cfg_options
                    .iter()
                    .filter(|(_, option)| matters(option))
                    .map(|(name, option)| (&**name, option.origin)),
            );
        }
        let first = match (options.values().min(), &entries.functions[..]) {
            (Some(&cfg), _) => cfg,
            (None, [only]) => return Some(self.graphs.remove(only)?.process),
            (None, _) => entries.origin,
        };
        if options.len() > MAX_CFG_OPTIONS {
            let message = format!(
                "the checker tries every build, so {MAX_CFG_OPTIONS} `#[cfg]` settings may decide where one role jumps \
                 or what it sends; the limit is fixed, so move such code to an ordinary function"
            );
            self.errors.push(self.source_map.error(first, message));
            return None;
        }
        let (mut process, mut remainders) = (Process::default(), BTreeMap::<FnId, Remainders>::new());
        let fork = process.choose(Process::ENTRY, first);
        for bits in 0..1 << options.len() {
            let values: CfgValues<'_> =
                options.keys().zip(0..).map(|(name, bit)| (*name, bits >> bit & 1 == 0)).collect();
            let mut graphs = HashMap::new();
            for &(id, _, tree) in trees.iter().filter(|_| !values.is_empty()) {
                let mut graph = function::build(&mut self.cx, id, tree, &values, &graphs);
                report_overflow(&graph, self.errors);
                remainders.entry(id).or_default().merge(std::mem::take(&mut graph.remainders));
                graphs.insert(id, graph);
            }
            for entry in &entries.functions {
                let graph = graphs.get(entry).or(self.graphs.get(entry)).filter(|graph| graph.is_complete)?;
                let returned = process.call(fork, &graph.process);
                process.end(returned, self.bodies.trees[entry.0].as_ref()?.end);
            }
        }
        remainders.into_iter().for_each(|(id, remainders)| self.facts[id.0].remainders = remainders);
        Some(process)
    }
}

fn report_overflow(graph: &FnGraph, errors: &mut Errors) {
    if let Some(name) = &graph.problems.overflow {
        let message = format!(
            "with each helper copied to its calls, a session may have {MAX_NODES} steps; \
             the limit is fixed, so call helpers from a loop instead of many times"
        );
        errors.on(name, message);
    }
}

fn stale_message(name: &Ident) -> String {
    format!(
        "`{name}` names a message, and the role may have talked again by here, so the checker no longer \
         knows its label; `match` on it first, and talk in the arms"
    )
}

fn doomed_operation(helper: &Ident) -> String {
    format!(
        "this can only fail, because it runs after the helper `{helper}` has failed\n\
         note   a helper's `Err` ends its role's part in the session, even if the caller catches it\n\
         help   have `{helper}` return a failure that the role can go on from as a value, such as `Ok(None)`, or move \
         the work that can fail to an ordinary function"
    )
}
