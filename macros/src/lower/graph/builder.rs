//! The [`GraphBuilder`], which builds the flow graph of one function, with its inputs and results.

use std::collections::{BTreeMap, HashMap, HashSet};

use indexmap::IndexMap;
use isosession_checker::process::{Flagging, Point, Process};
use isosession_checker::{Name, Origin};
use proc_macro2::Ident;

use super::annotations::{Annotation, Annotations, Remainders};
use super::silent_paths::SilentPaths;
use super::yield_points::YieldPoints;
use crate::lower::precision::{Detail, Precision};
use crate::lower::tree::{
    Arrival, CfgValues, FlagId, FrameId, MemberId, Routes, Site, SiteId, SpinCause, Tree,
};
use crate::resolve::FnId;

/// The inputs and state that are shared while the flow graphs of all of a session's functions are built.
pub struct GraphContext<'a> {
    pub sites: &'a [Site],
    pub precision: &'a Precision,
    /// How much more the flow graphs may grow, in nodes, by copying a helper's graph to each of its calls.
    pub node_budget: usize,
    pub annotations: Annotations,
}

/// The flow graph of one function, under one choice of `#[cfg]` settings.
pub struct FnGraph {
    pub process: Process,
    pub remainders: Remainders,
    pub yield_points: YieldPoints,
    /// The checker's ids for the function's variables that name a member of a family, such as `w`. Parameters come
    /// first.
    pub names: Vec<Name>,
    pub has_operations: bool,
    /// Whether the function can wait for a peer, or poll for one in a loop.
    pub waits: bool,
    /// Whether the flow graph shows all that the function does. False if the graph of a helper could not be copied to
    /// its call.
    pub is_complete: bool,
    pub problems: Problems,
}

/// The mistakes in a function that are found only while its flow graph is built.
#[derive(Default)]
pub struct Problems {
    /// The source location of each send, receive or helper call that runs only after a helper has failed, with that
    /// helper's name.
    pub doomed_operations: Vec<(Origin, Ident)>,
    /// Each variable that holds a received message, and is matched on after the role may have talked again. By then the
    /// check no longer knows its label.
    pub stale_messages: Vec<Ident>,
    /// Each call, from an `async fn`, of a plain `fn` that polls for a peer in a loop.
    pub blocking_calls: Vec<Ident>,
    /// The name of the helper at whose call the flow graphs grew past their size limit, if they did.
    pub overflow: Option<Ident>,
}

/// What the flow graph of a function is built from.
pub struct Input<'t> {
    pub id: FnId,
    pub tree: &'t Tree,
    pub sites: &'t [Site],
    pub precision: &'t Precision,
    pub cfg_values: &'t CfgValues<'t>,
    pub helpers: &'t HashMap<FnId, FnGraph>,
}

impl Input<'_> {
    /// Whether the check follows the index of the `for i in 0..worker.len()` whose current member is `member`.
    pub fn follows_loop(&self, member: MemberId) -> bool {
        self.precision.follows(Detail::IndexLoop(self.id, member))
    }
}

/// A loop or a labelled block that is being added to the flow graph, with the points that `continue` and `break` go to.
pub struct Frame {
    pub id: FrameId,
    pub head: Point,
    pub exit: Point,
    pub is_over_a_family: bool,
}

/// A match on a received message: which arms each label can reach, and the point of the flow graph at which each arm
/// begins.
pub struct Branches<'t> {
    pub routes: &'t Routes,
    pub entries: Vec<Point>,
}

impl Branches<'_> {
    pub fn cases(&self, arrival: Arrival) -> impl DoubleEndedIterator<Item = Point> {
        self.routes.of(arrival).iter().map(|&case| self.entries[case])
    }
}

/// Where control goes in the flow graph after one receive, for each thing that can arrive there.
#[derive(Default)]
pub struct SiteArrivals<'t> {
    /// For each label, timeout or end of the peer: the point of the flow graph just after it arrives, and the start of
    /// each arm of the receive that can match it.
    pub arrivals: Vec<(Arrival, Point, Vec<Point>)>,
    /// Each later match on a variable that holds the received message: its point in the flow graph, the variable, and
    /// its arms.
    pub later: Vec<(Point, &'t Ident, Branches<'t>)>,
}

/// The points of the flow graph just after an operation that has two outcomes, such as a `try_send`.
pub struct OutcomePoints {
    /// For a `try_send`: the point that branches on whether the link has room.
    pub choice: Option<Point>,
    /// The point after each outcome.
    pub outcomes: [Point; 2],
    /// The point at which the two meet again, for code that does not test the outcome.
    pub joined: Point,
}

/// Facts that are collected while a function's flow graph is built, for the passes that run once it is complete.
#[derive(Default)]
pub struct Log<'t> {
    pub arrivals_by_site: BTreeMap<SiteId, SiteArrivals<'t>>,
    /// For each loop that may busy-wait: the lowest [`SpinCause`] that makes it need a yield, if an iteration has that
    /// cause and never waits.
    pub spinning_loops: HashMap<FrameId, SpinCause>,
    /// For each send, receive and helper call: the point of the flow graph just before it, and its source location.
    pub operations: Vec<(Point, Origin)>,
    /// The points of the flow graph at which code that handles a helper's error begins, each with the helper's name. No
    /// edge leads to them.
    pub failures: Vec<(Point, &'t Ident)>,
    pub calls_waiting_helper: bool,
    pub lacks_a_helper: bool,
    pub problems: Problems,
}

/// The points of a flow graph at which the function sets or tests a flag whose value the check follows.
pub struct FlagMarks {
    /// The flags whose values the check follows. The checker identifies each by its index in this list.
    pub followed: Vec<FlagId>,
    pub marks: IndexMap<Point, Flagging>,
    /// The indices in `followed` of the flags whose values turn out not to be followable. A test of such a flag can go
    /// either way.
    pub lost: HashSet<u8>,
}

impl FlagMarks {
    pub fn new(followed: Vec<FlagId>) -> Self {
        Self { followed, marks: IndexMap::new(), lost: HashSet::new() }
    }
}

/// Builds the flow graph of one function from its control-flow tree. Most of its methods are in
/// [`steps`](super::steps).
pub struct GraphBuilder<'t> {
    pub input: Input<'t>,
    pub node_budget: &'t mut usize,
    pub annotations: &'t mut Annotations,
    pub paths: SilentPaths,
    /// The checker's id for each variable or expression that names a member of a family, such as `w`, indexed by
    /// [`MemberId`].
    pub names: Vec<Option<Name>>,
    /// The current point of the flow graph, where the next step will be attached.
    pub at: Point,
    /// The loops and labelled blocks around the code that is being added, innermost last.
    pub frames: Vec<Frame>,
    pub last_outcomes: Option<OutcomePoints>,
    pub flags: FlagMarks,
    pub log: Log<'t>,
}

impl GraphBuilder<'_> {
    pub fn annotate(&mut self, point: Point, annotation: Annotation) {
        self.paths.mark(point, self.annotations.add(annotation));
    }
}
