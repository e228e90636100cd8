//! Tries to prove a session free of faults for every family size. The caller chooses how detailed each attempt is.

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

/// The longest queue of posts whose exact contents [`Precision::Fine`], the most detailed attempt at a proof, tracks.
const SHORT_QUEUE: u32 = 4;

/// The largest constant family size, as in `[4]`, for which the most detailed attempt at a proof tracks every member.
const SMALL_FAMILY: u32 = 4;

/// How much detail an attempt at a proof tracks. A proof is valid at any setting, but more detail proves more sessions
/// and takes more work.
#[derive(Clone, Copy)]
pub(crate) enum Precision {
    /// The least detail: like `Normal`, but queued messages that a receiver takes in the same loop count as one
    /// message.
    Coarse,
    /// Tracks one member to represent each family. Of a queue of posts, it records only whether there are one or many
    /// of each message, and the order in which each was last posted.
    Normal,
    /// The most detail: tracks the exact contents of short queues and every member of a small family, and keeps
    /// tracking a member that was sent a request while the sender waits for an answer.
    Fine,
}

/// The findings of a successful proof that a session has no fault at any family size.
pub(crate) struct Proof {
    /// Each pair of a send and a receive that may exchange a message although their payload types differ.
    pub meetings: Vec<Meeting>,
    /// The states in which a role waits for a peer, but only an event such as a timeout ever ends the wait.
    pub hidden: Vec<(Role, StateId)>,
    /// How many distinct partial session states (views) the proof explored.
    pub views: usize,
}

/// Makes attempts to prove one session for every family size. It remembers whether an attempt has at least proved that
/// no role gets a message that it does not accept.
pub(crate) struct Prover<'a> {
    program: ViewProgram<'a>,
    /// A copy of `program` in which more messages count as the same, for [`Precision::Coarse`]. `None` if the copy
    /// would have as many distinct messages as `program`.
    coarse: Option<ViewProgram<'a>>,
    /// Whether links can hold more at run time than the check assumes. A sender can then carry on past a send to a role
    /// that is about to abort.
    has_spare_capacity: bool,
    is_safe: bool,
}

impl<'a> Prover<'a> {
    /// Prepares to prove the session for every family size. Fails if 64 bits are too few for its tokens, its families,
    /// the `for` loops over them, and the variables that name a member, such as `w`.
    pub fn new(lowered: &'a Program<'a>, options: &Options) -> Result<Self, PossibleFault> {
        let too_many_names = PossibleFault { is_safe: false, at: None, concern: Concern::Names };
        let mut program = ViewProgram::new(lowered, options.bound).ok_or(too_many_names)?;
        let mut coarse = program.clone();
        let is_coarser = merge_messages(&mut coarse, Merging::SameLoop)
            < merge_messages(&mut program, Merging::SameEffect);
        let has_spare_capacity = options.capacity.is_none_or(|capacity| capacity > options.bound);
        Ok(Self { program, coarse: is_coarser.then_some(coarse), has_spare_capacity, is_safe: false })
    }

    /// Whether the attempts so far have proved that no role ever gets a message that it does not accept.
    pub fn is_safe(&self) -> bool {
        self.is_safe
    }

    /// Tries to prove the session in as much detail as `precision` says. Returns `None` if `Coarse` or `Fine` would
    /// only repeat the attempt at `Normal` for this session, or if `Fine` runs out of budget.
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
        // Every `Precision` numbers states, links and messages alike, so `self.program` can describe any failure.
        Some(result.map_err(|failure| findings::possible_fault(&self.program, failure, self.is_safe)))
    }
}

/// Makes the most detailed attempt at a proof. It first calls `run` with every queue tracked exactly. Whenever a queue
/// grows too long, it tries again with that queue summarised as "one or many of each message".
///
/// Returns `None` if the budget runs out, or if the next try would track no more than [`Precision::Normal`] does.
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

/// Makes one attempt at a proof: explores the reachable states, and checks that no role or message waits for ever. A
/// send that blocks until an abort in the check may just be queued at run time (`has_spare_capacity`). If there is such
/// a send, a second pass lets its sender carry on.
///
/// Sets `is_safe` once it has shown that no role gets a message that it does not accept, even if the attempt then
/// fails.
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
        // The second pass lets blocked senders carry on, and their further messages might not be accepted. So clear
        // `is_safe` until that pass has explored them.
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
