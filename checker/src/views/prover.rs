//! One attempt at a proof for every family size, at a precision that the caller chooses.

use super::explore::{AmpleNodes, reachable_views};
use super::findings;
use super::graph::{Failure, Graph, SendMode};
use super::liveness::check_liveness;
use super::program::{Merging, ViewProgram, extend_live_ranges, merge_messages};
use super::queues::{QueueMode, QueueSets};
use super::view::ViewLayout;
use crate::lowered::Program;
use crate::report::{Concern, PossibleFault};
use crate::{Budget, Meeting, Options, Role, Size, StateId, System};

/// The longest queue of posts that the last attempt keeps exactly.
const SHORT_QUEUE: u32 = 4;

/// The largest family of a fixed size that the last attempt has in view as a whole.
const SMALL_FAMILY: u32 = 4;

/// Each kind of attempt gets one of this many parts of what is left of the budget.
const ROUGH_SHARE: u64 = 3;
const USUAL_SHARE: u64 = 2;
const FINE_SHARE: u64 = 32;

/// What the views make of a session.
#[derive(Clone, Debug)]
pub(crate) struct ViewsResult {
    /// Why the session may fail. With none, it is safe and live at every size.
    pub doubt: Option<PossibleFault>,
    /// Each pair of different sorts that may meet, in the session's own roles. Complete if there is no doubt.
    pub meetings: Vec<Meeting>,
    /// If there is no doubt, the waits that have an `event`, and whose peers' summands no run takes.
    pub hidden: Vec<(Role, StateId)>,
    /// How many views the proof has.
    pub views: usize,
    /// The budget, less what was spent.
    pub budget: Budget,
}

/// Tries to prove a session safe and live at every size. A limit that is reached is a doubt.
///
/// Each attempt is sound. One that tells more apart is made only if a cheaper one has failed.
pub(crate) fn prove(system: &System, options: &Options) -> ViewsResult {
    let mut outcome = ViewsResult {
        doubt: None,
        meetings: Vec::new(),
        hidden: Vec::new(),
        views: 0,
        budget: options.budget,
    };
    let lowered = Program::new(system);
    let compiled = || ViewProgram::new(&lowered, options.bound);
    let Some((mut rough, mut program)) = compiled().zip(compiled()) else {
        return ViewsResult {
            doubt: Some(PossibleFault { is_safe: false, at: None, concern: Concern::Names }),
            ..outcome
        };
    };
    let has_room = options.capacity.is_none_or(|capacity| capacity > options.bound);
    let is_rougher =
        merge_messages(&mut rough, Merging::SameLoop) < merge_messages(&mut program, Merging::SameEffect);
    let (mut prover, budget) = (Prover { program: rough, has_room, is_safe: false }, &mut outcome.budget);
    let mut proof = Err(Failure::Exhausted);
    if is_rougher {
        proof = within(budget, ROUGH_SHARE, |budget| prover.coarsely(budget));
    }
    if proof.is_err() {
        prover.program = program;
        proof = within(budget, USUAL_SHARE, |budget| prover.coarsely(budget));
    }
    if proof.as_ref().is_err_and(|failure| !matches!(failure, Failure::Exhausted)) {
        proof = within(budget, FINE_SHARE, |budget| prover.finely(budget)).unwrap_or(proof);
    }
    match proof {
        Ok(graphs) => {
            outcome.meetings = findings::meetings(&prover.program, &graphs);
            outcome.hidden = findings::hidden_waits(&prover.program, &graphs[0]);
            outcome.views = graphs.iter().map(|graph| graph.views.len()).sum();
        }
        Err(failure) => {
            outcome.doubt = Some(findings::possible_fault(&prover.program, failure, prover.is_safe))
        }
    }
    outcome
}

fn within<T>(budget: &mut Budget, parts: u64, work: impl FnOnce(&mut Budget) -> T) -> T {
    let mut share = budget.share(parts);
    let result = work(&mut share);
    *budget = budget.after(share.spent().min(share.limit()));
    result
}

struct Prover<'a> {
    program: ViewProgram<'a>,
    /// Whether queues at run time are longer than the bound.
    has_room: bool,
    /// Whether some attempt has proved that much.
    is_safe: bool,
}

impl Prover<'_> {
    /// Counts every queue of posts, and takes a fixed size to be any.
    fn coarsely(&mut self, budget: &mut Budget) -> Result<Vec<Graph>, Failure> {
        let modes = if self.program.bound == 0 { QueueMode::Counted } else { QueueMode::Exact };
        self.attempt(0, &vec![modes; self.program.links.len()], budget)
    }

    /// Keeps exactly the queues that stay short and the families that are small, and lets names linger. `None` if
    /// that changes nothing, or is too much work.
    fn finely(&mut self, budget: &mut Budget) -> Option<Result<Vec<Graph>, Failure>> {
        let (system, bound, links) =
            (self.program.lowered.system, self.program.bound, self.program.links.clone());
        let is_small = |role| matches!(system.size(role), Some(Size::Exactly(1..=SMALL_FAMILY)));
        let sees_more = extend_live_ranges(&mut self.program) || system.names.roles().any(is_small);
        let mut modes = vec![QueueMode::Exact; links.len()];
        let has_short = |modes: &[QueueMode]| {
            bound == 0 && links.iter().zip(modes).any(|(link, &it)| link.is_queued && it == QueueMode::Exact)
        };
        while sees_more || has_short(&modes) {
            match self.attempt(SMALL_FAMILY, &modes, budget) {
                Err(Failure::Overflow(link)) => modes[link as usize] = QueueMode::Counted,
                Err(Failure::Exhausted) => break,
                result => return Some(result),
            }
        }
        None
    }

    /// The graph that proves the session and, if an abort can release a sender, the one in which senders run ahead.
    fn attempt(
        &mut self,
        whole: u32,
        modes: &[QueueMode],
        budget: &mut Budget,
    ) -> Result<Vec<Graph>, Failure> {
        let (layout, ample) =
            (ViewLayout::new(&self.program, whole), AmpleNodes::new(&self.program, budget)?);
        let longest = if self.program.bound == 0 { SHORT_QUEUE } else { self.program.bound };
        let mut graphs = Vec::new();
        for mode in [SendMode::Waits, SendMode::RunsAhead] {
            // What a sender does when it runs ahead counts too.
            self.is_safe &= mode == SendMode::Waits;
            let mut graph =
                reachable_views(&layout, &ample, QueueSets::new(modes.to_vec(), longest), mode, budget)?;
            self.is_safe = true;
            let releases_a_sender = check_liveness(&layout, &mut graph, mode, budget)?;
            graphs.push(graph);
            if !(releases_a_sender && self.has_room) {
                break;
            }
        }
        Ok(graphs)
    }
}
