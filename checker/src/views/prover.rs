//! Makes attempts at a proof for every family size, each at a precision that the caller chooses.

use super::explore::{AmpleNodes, reachable_views};
use super::findings;
use super::graph::{Failure, SendMode};
use super::liveness::check_liveness;
use super::program::{Merging, ViewProgram, extend_live_ranges, merge_messages};
use super::queues::{QueueMode, QueueSets};
use super::view::ViewLayout;
use crate::lowered::Program;
use crate::report::{Concern, PossibleFault};
use crate::{Budget, Meeting, Options, Role, Size, StateId};

/// The longest queue of posts that [`Precision::Fine`] keeps exactly.
const SHORT_QUEUE: u32 = 4;

/// The largest family with a set size, as in `[4]`, that [`Precision::Fine`] tracks in full.
const SMALL_FAMILY: u32 = 4;

/// How much an attempt at a proof tells apart. Every precision is sound. A higher one proves more, and costs more.
#[derive(Clone, Copy)]
pub(crate) enum Precision {
    /// Like `Normal`, but also merges the queued messages that a receiver takes in the same loop.
    Coarse,
    /// Counts every queue of posts, and follows one member of each family, whatever its size.
    Normal,
    /// Keeps short queues exactly, tracks small families in full, and keeps named members in the view for longer.
    Fine,
}

/// What a successful proof has found, besides that the session is safe and live.
pub(crate) struct Proof {
    /// Each send and receive with different sorts that may be matched.
    pub meetings: Vec<Meeting>,
    /// The waiting states that only ever end by an `event`.
    pub hidden: Vec<(Role, StateId)>,
    /// How many views the proof has.
    pub views: usize,
}

/// Attempts proofs of one session, and remembers whether any has got as far as safety.
pub(crate) struct Prover<'a> {
    program: ViewProgram<'a>,
    /// The program for [`Precision::Coarse`], if that has fewer messages than `program`.
    coarse: Option<ViewProgram<'a>>,
    /// Whether queues at run time can be longer than the bound, so that senders can run ahead of an abort.
    has_spare_capacity: bool,
    is_safe: bool,
}

impl<'a> Prover<'a> {
    /// Fails if the session has more member names, loops and families than a view has bits for.
    pub fn new(lowered: &'a Program<'a>, options: &Options) -> Result<Self, PossibleFault> {
        let too_many_names = PossibleFault { is_safe: false, at: None, concern: Concern::Names };
        let mut program = ViewProgram::new(lowered, options.bound).ok_or(too_many_names)?;
        let mut coarse = program.clone();
        let is_coarser = merge_messages(&mut coarse, Merging::SameLoop)
            < merge_messages(&mut program, Merging::SameEffect);
        let has_spare_capacity = options.capacity.is_none_or(|capacity| capacity > options.bound);
        Ok(Self { program, coarse: is_coarser.then_some(coarse), has_spare_capacity, is_safe: false })
    }

    /// Whether the attempts so far have proved that no message is ever refused.
    pub fn is_safe(&self) -> bool {
        self.is_safe
    }

    /// Tries to prove the session. `None` if `precision` would do the same as `Normal` for this session, or if a `Fine`
    /// attempt runs out of budget.
    pub fn attempt(
        &mut self,
        precision: Precision,
        budget: &mut Budget,
    ) -> Option<Result<Proof, PossibleFault>> {
        let (has_spare_capacity, is_safe) = (self.has_spare_capacity, &mut self.is_safe);
        let mut run = |program: &ViewProgram<'_>, whole, queue_modes: &[QueueMode]| {
            prove(&ViewLayout::new(program, whole), queue_modes, has_spare_capacity, is_safe, budget)
        };
        let default_mode = if self.program.bound == 0 { QueueMode::Counted } else { QueueMode::Exact };
        let default_modes = vec![default_mode; self.program.links.len()];
        let result = match precision {
            Precision::Coarse => run(self.coarse.as_ref()?, 0, &default_modes),
            Precision::Normal => run(&self.program, 0, &default_modes),
            Precision::Fine => refine(self.program.clone(), run)?,
        };
        // The three programs have the same nodes, links and message ids, so any of them can describe a failure.
        Some(result.map_err(|failure| findings::possible_fault(&self.program, failure, self.is_safe)))
    }
}

/// The attempt at [`Precision::Fine`]. It starts with every queue exact, and calls `run` again with one more queue
/// counted whenever one overflows. `None` if it runs out of budget, or becomes no finer than the normal attempt.
fn refine(
    mut program: ViewProgram<'_>,
    mut run: impl FnMut(&ViewProgram<'_>, u32, &[QueueMode]) -> Result<Proof, Failure>,
) -> Option<Result<Proof, Failure>> {
    let system = program.lowered.system;
    let is_small = |role| matches!(system.size(role), Some(Size::Exactly(1..=SMALL_FAMILY)));
    let tracks_more = extend_live_ranges(&mut program) || system.names.roles().any(is_small);
    let has_exact_posts = |queue_modes: &[QueueMode]| {
        program.bound == 0
            && program
                .links
                .iter()
                .zip(queue_modes)
                .any(|(link, &mode)| link.is_queued && mode == QueueMode::Exact)
    };
    let mut queue_modes = vec![QueueMode::Exact; program.links.len()];
    while tracks_more || has_exact_posts(&queue_modes) {
        match run(&program, SMALL_FAMILY, &queue_modes) {
            Err(Failure::Overflow(link)) => queue_modes[link as usize] = QueueMode::Counted,
            Err(Failure::Exhausted) => break,
            result => return Some(result),
        }
    }
    None
}

/// Builds the graph of views and checks it. If an abort can release a sender that has a queue at run time, it does so
/// again with senders running ahead. `is_safe` is updated with what has been proved, even if the proof then fails.
fn prove(
    layout: &ViewLayout<'_>,
    queue_modes: &[QueueMode],
    has_spare_capacity: bool,
    is_safe: &mut bool,
    budget: &mut Budget,
) -> Result<Proof, Failure> {
    let (program, ample) = (layout.program, AmpleNodes::new(layout.program, budget)?);
    let longest = if program.bound == 0 { SHORT_QUEUE } else { program.bound };
    let mut graphs = Vec::new();
    for mode in [SendMode::Waits, SendMode::RunsAhead] {
        // If senders can run ahead, the session is not safe until what they then send has been checked too.
        *is_safe &= mode == SendMode::Waits;
        let mut graph =
            reachable_views(layout, &ample, QueueSets::new(queue_modes.to_vec(), longest), mode, budget)?;
        *is_safe = true;
        let releases_a_sender = check_liveness(layout, &mut graph, mode, budget)?;
        graphs.push(graph);
        if !(releases_a_sender && has_spare_capacity) {
            break;
        }
    }
    Ok(Proof {
        meetings: findings::meetings(program, &graphs),
        hidden: findings::hidden_waits(program, &graphs[0]),
        views: graphs.iter().map(|graph| graph.views.len()).sum(),
    })
}
