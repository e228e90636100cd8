//! The state of the [`GraphBuilder`], and the graph of one function that it produces.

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

/// What the builders of all of a session's graphs share.
pub struct GraphContext<'a> {
    pub sites: &'a [Site],
    pub precision: &'a Precision,
    /// How many more nodes may be copied from helpers to their calls.
    pub node_budget: usize,
    pub annotations: Annotations,
}

/// The flow graph of one function in one build.
pub struct FnGraph {
    pub process: Process,
    pub remainders: Remainders,
    pub yield_points: YieldPoints,
    /// The names for members, beginning with those of the parameters.
    pub names: Vec<Name>,
    pub has_operations: bool,
    /// Whether the function can wait for a peer, or poll for one in a loop.
    pub waits: bool,
    /// Whether the graph shows all that the function does. It does not if a helper could not be copied in.
    pub is_complete: bool,
    pub problems: Problems,
}

/// The mistakes in a function that only its graph shows.
#[derive(Default)]
pub struct Problems {
    /// Each operation that is reached only after a helper has failed, with that helper's name.
    pub doomed_operations: Vec<(Origin, Ident)>,
    /// Each use of a variable that holds a whole message, after the role may have made another operation.
    pub stale_messages: Vec<Ident>,
    /// Each call, from an `async fn`, of a plain `fn` that polls for a peer in a loop.
    pub blocking_calls: Vec<Ident>,
    /// The call at which the budget for copies of helpers ran out.
    pub overflow: Option<Ident>,
}

/// What the graph of a function is built from.
pub struct Input<'t> {
    pub id: FnId,
    pub tree: &'t Tree,
    pub sites: &'t [Site],
    pub precision: &'t Precision,
    pub cfg_values: &'t CfgValues<'t>,
    pub helpers: &'t HashMap<FnId, FnGraph>,
}

impl Input<'_> {
    /// Whether the loop over a family's indices that has this member is followed.
    pub fn follows_loop(&self, member: MemberId) -> bool {
        self.precision.follows(Detail::IndexLoop(self.id, member))
    }
}

/// A loop or a labelled block that is being built.
pub struct Frame {
    pub id: FrameId,
    pub head: Point,
    pub exit: Point,
    pub is_over_a_family: bool,
}

/// A choice on a message, with the point at which each of its cases begins.
pub struct Branches<'t> {
    pub routes: &'t Routes,
    pub entries: Vec<Point>,
}

impl Branches<'_> {
    pub fn cases(&self, arrival: Arrival) -> impl DoubleEndedIterator<Item = Point> {
        self.routes.of(arrival).iter().map(|&case| self.entries[case])
    }
}

/// What becomes of the messages that are received at one site.
#[derive(Default)]
pub struct SiteArrivals<'t> {
    /// For each thing that can arrive: the point after it, and the cases that it can reach at the receive itself.
    pub arrivals: Vec<(Arrival, Point, Vec<Point>)>,
    /// The later choices on a variable that holds the message, each with its point and that variable.
    pub later: Vec<(Point, &'t Ident, Branches<'t>)>,
}

/// The points of a `try_send`.
pub struct TrySendPoints {
    /// The choice of whether there is room.
    pub choice: Point,
    pub sent: Point,
    pub dropped: Point,
}

/// What the builder records for the passes that run once all nodes have been added.
#[derive(Default)]
pub struct Log<'t> {
    pub arrivals_by_site: BTreeMap<SiteId, SiteArrivals<'t>>,
    /// For each loop that may spin: the weakest cause that makes it do so.
    pub spinning_loops: HashMap<FrameId, SpinCause>,
    /// The point before each operation.
    pub operations: Vec<(Point, Origin)>,
    /// Where control goes once a helper has failed, with the helper's name. No edge leads to these points.
    pub failures: Vec<(Point, &'t Ident)>,
    pub calls_waiting_helper: bool,
    pub lacks_a_helper: bool,
    pub problems: Problems,
}

/// The points at which the followed flags are set or tested.
pub struct FlagMarks {
    /// The checker knows each flag by its position here.
    pub followed: Vec<FlagId>,
    pub marks: IndexMap<Point, Flagging>,
    /// The positions of the flags that the graph cannot follow after all. A test of one goes either way.
    pub lost: HashSet<u8>,
}

impl FlagMarks {
    pub fn new(followed: Vec<FlagId>) -> Self {
        Self { followed, marks: IndexMap::new(), lost: HashSet::new() }
    }
}

/// Builds the graph of one function. The files in [`steps`](super::steps) add its methods.
pub struct GraphBuilder<'t> {
    pub input: Input<'t>,
    pub node_budget: &'t mut usize,
    pub annotations: &'t mut Annotations,
    pub paths: SilentPaths,
    /// The checker's name for each [`MemberId`].
    pub names: Vec<Option<Name>>,
    /// The point that control has reached.
    pub at: Point,
    /// The loops and labelled blocks around that point, innermost last.
    pub frames: Vec<Frame>,
    pub last_try_send: Option<TrySendPoints>,
    pub flags: FlagMarks,
    pub log: Log<'t>,
}

impl GraphBuilder<'_> {
    pub fn annotate(&mut self, point: Point, annotation: Annotation) {
        self.paths.mark(point, self.annotations.add(annotation));
    }
}
