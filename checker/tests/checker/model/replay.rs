//! Runs the trace of a reported fault on the model, to confirm that the trace is possible and leads to the fault.

use std::collections::BTreeMap;

use isosession_checker::{self as checker, Fault, FaultKind, Origin, Role, SilentKind, SilentStep};

use super::graph::{Goal, Graph, Limits};
use super::semantics::{Model, message};
use super::state::{Actor, Global, Link, Status, Step, StepKind};

/// How often the cycle of a run that never ends is repeated. It is enough to overflow any queue that the cycle fills.
const CYCLES: usize = 10;

/// Whether the fault's trace can be run on the model, and ends in a state that has the fault. The session must have
/// no families.
pub fn replays(model: &Model<'_>, fault: &Fault) -> bool {
    let mut replay = Replay { model, global: model.start(), decisions: BTreeMap::new() };
    if replay.run(&fault.trace, &fault.silent).is_none() {
        return false;
    }
    match fault.kind {
        FaultKind::NeverEnds => {
            !fault.cycle.is_empty()
                && (0..CYCLES).all(|_| replay.run(&fault.cycle, &fault.silent_in_cycle).is_some())
        }
        // Two roles that both send, or both receive, refuse no message. They are stuck.
        FaultKind::Mismatch if !fault.headline(model.system).contains("each waits") => {
            replay.is_refused(fault)
        }
        _ => replay.is_stuck(fault),
    }
}

/// A run of the model that follows a trace. Its methods that take steps return `None` if the model forbids a step.
struct Replay<'a> {
    model: &'a Model<'a>,
    global: Global,
    /// The send that the trace says each actor has decided on. The model commits an actor to the receiver alone.
    decisions: BTreeMap<Actor, Origin>,
}

fn actor(role: Role) -> Actor {
    Actor(role.index())
}

impl Replay<'_> {
    fn run(&mut self, messages: &[checker::Step], silent: &[SilentStep]) -> Option<()> {
        for passed in 0..=messages.len() {
            silent.iter().filter(|step| step.after == passed).try_for_each(|step| self.silent(step))?;
            messages.get(passed).map_or(Some(()), |step| self.message(step))?;
        }
        Some(())
    }

    fn silent(&mut self, step: &SilentStep) -> Option<()> {
        let (mover, act) = (actor(step.role), step.act(self.model.system));
        if self.global.status(mover).state() != Some(step.state) {
            return None;
        }
        match step.kind {
            SilentKind::Leave => self.take(|own| (own.actor, own.kind) == (mover, StepKind::Leave)),
            SilentKind::Decision => {
                self.decisions.insert(mover, step.origin);
                let decision = StepKind::Decide(actor(act.peer()?.role));
                self.take(|own| (own.actor, own.kind) == (mover, decision))
            }
            _ => self.take_summand(mover, StepKind::Silent, step.origin),
        }
    }

    fn message(&mut self, step: &checker::Step) -> Option<()> {
        let link = Link { from: actor(step.from), to: actor(step.to) };
        let has_label = |own: &Step<'_>| own.summand.is_some_and(|summand| message(summand).0 == step.label);
        let reads = |own: &Step<'_>| own.kind == StepKind::Dequeue(link) && has_label(own);
        let is_as_written = |own: &Step<'_>| own.summand.is_some_and(|summand| summand.origin == step.origin);
        if step.kind == checker::StepKind::Receive {
            return self.take(|own| reads(own) && is_as_written(own));
        }
        // A link that the check treats as a rendezvous may have a queue at run time. The receive is then a second step.
        let is_queued = step.is_post || self.model.capacity(link) > 0;
        let kind = if is_queued { StepKind::Enqueue(link) } else { StepKind::Rendezvous(link) };
        self.keep_decision(link.from, step.origin)?;
        self.take(|own| own.kind == kind && has_label(own) && is_as_written(own))?;
        match (step.kind, is_queued) {
            (checker::StepKind::Rendezvous, true) => self.take(reads),
            (checker::StepKind::Send, false) => None,
            _ => Some(()),
        }
    }

    /// Takes the summand of `mover` that is written at `origin`.
    fn take_summand(&mut self, mover: Actor, kind: StepKind, origin: Origin) -> Option<()> {
        self.keep_decision(mover, origin)?;
        self.take(|own| {
            (own.actor, own.kind) == (mover, kind)
                && own.summand.is_some_and(|summand| summand.origin == origin)
        })
    }

    /// Confirms that `mover` has not decided on a send other than the summand at `origin`.
    fn keep_decision(&mut self, mover: Actor, origin: Origin) -> Option<()> {
        self.decisions.remove(&mover).is_none_or(|decided| decided == origin).then_some(())
    }

    fn take(&mut self, is_wanted: impl Fn(&Step<'_>) -> bool) -> Option<()> {
        let steps = self.model.successors(&self.global).steps;
        self.global = steps.into_iter().find(|(step, _)| is_wanted(step))?.1;
        Some(())
    }

    /// Whether the fault's second role refuses a message from its first. The trace may stop just before that message
    /// is queued.
    fn is_refused(&mut self, fault: &Fault) -> bool {
        let link = Link { from: actor(fault.roles[0]), to: actor(fault.roles[1]) };
        let refuses = |replay: &Self| replay.model.successors(&replay.global).refusers.contains(&link.to);
        refuses(self)
            || matches!(self.global.status(link.from), Status::Sending { .. })
                && self.take_summand(link.from, StepKind::Enqueue(link), fault.blame()).is_some()
                && refuses(self)
    }

    /// Whether none of the fault's roles can be served again, or one of them can never read a queued message.
    fn is_stuck(&self, fault: &Fault) -> bool {
        let future = Graph::explore_from(self.model, self.global.clone(), Limits::DEFAULT);
        let actors: Vec<Actor> = fault.roles.iter().copied().map(actor).collect();
        let is_never_read = |&link: &Link| actors.contains(&link.to) && !future.can_meet(Goal::Read(link));
        actors.iter().all(|&actor| !future.can_meet(Goal::Serve(actor)))
            || self.global.queues.keys().any(is_never_read)
    }
}
