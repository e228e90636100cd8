//! Finds the calls that are under way at a fault, and a cycle among them. A *call* is a request to a peer, followed by
//! a wait for that peer's answer.
//!
//! All roles here are ids from [`Context::by_member`], so that a member of a family can be on a cycle.

use isosession_checker::{Act, FaultKind, Label, Origin, Role, StateId, StepKind, Summand};

use super::context::Context;
use super::walk::{reachable, reaches, received_from, sent_to};
use crate::advice::message::transitions;

/// A request whose sender is waiting for its receiver at the fault.
pub struct Call {
    pub caller: Role,
    pub callee: Role,
    pub request: Label,
    /// The source location at which the request is sent or posted.
    pub origin: Origin,
    /// The labels that the caller takes as the answer. Empty for a `send` that needs none, but waits to be taken.
    pub answers: Vec<Label>,
    /// Whether the callee has taken the request.
    pub is_taken: bool,
    /// The caller's state once the request is on its way.
    after: StateId,
}

/// Calls in which each callee is the caller of the next, and the last callee is the first caller.
pub struct CallCycle {
    pub calls: Vec<Call>,
}

impl CallCycle {
    /// Each call, after the call that waits for its caller.
    pub fn with_incoming(&self) -> impl Iterator<Item = (&Call, &Call)> {
        self.calls.last().into_iter().chain(&self.calls).zip(&self.calls)
    }
}

impl Context<'_> {
    /// The cycle of calls that causes the fault. It begins with a call that was not made in order to answer another.
    pub fn call_cycle(&self) -> Option<CallCycle> {
        let stalls = self.by_member.stalls();
        let mut cycle = stalls.iter().find_map(|stall| self.cycle_through(stall.from))?;
        let is_real = cycle.calls.iter().any(|call| !call.answers.is_empty())
            && cycle.with_incoming().all(|(incoming, call)| self.delays(call, incoming));
        let ranks =
            cycle.with_incoming().map(|(incoming, call)| (incoming.is_taken, !call.is_taken, call.caller));
        let (first, _) = ranks.enumerate().min_by_key(|&(_, rank)| rank).filter(|_| is_real)?;
        cycle.calls.rotate_left(first);
        Some(cycle)
    }

    fn cycle_through(&self, start: Role) -> Option<CallCycle> {
        let fault = self.by_member.fault;
        let mut calls: Vec<Call> = Vec::new();
        let mut caller = start;
        while calls.iter().all(|call| call.caller != caller) {
            // A mismatch is found as soon as a message is posted, when its sender may not have begun to wait.
            let is_mismatched = fault.kind == FaultKind::Mismatch && fault.roles.contains(&caller);
            let callees = if is_mismatched { fault.roles.clone() } else { self.by_member.awaited(caller) };
            let mut callees = callees.into_iter().filter(|&callee| callee != caller);
            let call = callees.find_map(|callee| self.call(caller, callee))?;
            caller = call.callee;
            calls.push(call);
        }
        (caller == start).then_some(CallCycle { calls })
    }

    /// The call that `caller` is making to `callee` at the fault.
    pub fn call(&self, caller: Role, callee: Role) -> Option<Call> {
        let snapshot = self.by_member;
        let call = |request, origin, after, is_taken| {
            let mut answers = self.answers(caller, callee, after);
            // What a peer sends before it has taken the request is no answer to it.
            let offered = snapshot.offered(callee, caller);
            answers.retain(|label| is_taken || !offered.contains(label));
            Call { caller, callee, request, origin, answers, is_taken, after }
        };
        if snapshot.sends_to(caller) == Some(callee) {
            let sends = snapshot.transitions(caller).iter();
            let calls =
                sends.filter_map(|step| Some(call(sent_to(step, callee)?, step.origin, step.next, false)));
            return calls
                .filter(|call| !call.answers.is_empty() || self.is_unprompted(caller, callee, call.request))
                .min_by_key(|call| (call.answers.is_empty(), call.origin));
        }
        let last = snapshot.fault.trace.iter().rfind(|step| {
            (step.from, step.to) == (caller, callee) && step.kind != StepKind::Receive
                || (step.from, step.to) == (callee, caller) && step.kind != StepKind::Send
        })?;
        let state = snapshot.fault.standing(caller).filter(|_| !snapshot.has_ended(caller))?.state;
        let call = call(last.label, last.origin, state, snapshot.offered(caller, callee).is_empty());
        (last.from == caller && !call.answers.is_empty()).then_some(call)
    }

    /// The labels that `caller`, in the state `after` a request, next waits to get from `callee` as the answer.
    fn answers(&self, caller: Role, callee: Role, after: StateId) -> Vec<Label> {
        let machine = self.by_member.system.machine(caller);
        // The caller may first collect the answers of other peers.
        let is_before_wait = |step: &Summand| !step.act.peers().contains(&callee);
        let unasked = self.steps_before_output(caller, callee);
        let mut receives = reachable(machine, [after], is_before_wait);
        receives.retain(|step| unasked.iter().all(|other| other.origin != step.origin));
        receives.sort_by_key(|step| step.origin);
        let mut answers = Vec::new();
        for step in receives {
            let takes_anything = self.receive_at(step.origin).is_some_and(|site| site.labels.is_empty());
            let label = if takes_anything { received_from(step, callee) } else { self.named(step, callee) };
            answers.extend(label.filter(|label| !answers.contains(label)));
        }
        answers.retain(|&label| !self.is_unprompted(callee, caller, label));
        answers
    }

    /// What `role` can do before it has sent anything to `peer`.
    fn steps_before_output(&self, role: Role, peer: Role) -> Vec<&Summand> {
        reachable(self.by_member.system.machine(role), [StateId::START], |step| sent_to(step, peer).is_none())
    }

    /// Whether `to` takes `label` from `from` without having asked for it, as a server takes a request.
    pub fn is_unprompted(&self, from: Role, to: Role, label: Label) -> bool {
        self.steps_before_output(to, from).into_iter().any(|step| self.named(step, from) == Some(label))
    }

    /// The label that `step` receives from `peer`, unless only a catch-all takes it.
    fn named(&self, step: &Summand, peer: Role) -> Option<Label> {
        received_from(step, peer).filter(|&label| self.is_named(step, label))
    }

    /// Whether the caller of `call` would go on to deal with `incoming` if `call` were over. If not, its message is no
    /// request, but a wrong answer or a farewell.
    fn delays(&self, call: &Call, incoming: &Call) -> bool {
        let machine = self.by_member.system.machine(call.caller);
        let (takes, answers) =
            (|step: &Summand| incoming.is_taken_by(step), |step: &Summand| incoming.is_answered_by(step));
        if incoming.is_taken {
            reaches(machine, [call.after], answers, takes)
        } else {
            !call.answers.is_empty() || reaches(machine, [call.after], takes, |_| false)
        }
    }

    /// Whether the next wait of the caller of `call` takes the request of `incoming`.
    pub fn serves_while_waiting(&self, call: &Call, incoming: &Call) -> bool {
        let takes = |step: &Summand| self.named(step, incoming.caller) == Some(incoming.request);
        reaches(self.by_member.system.machine(call.caller), [call.after], takes, |step| step.act.is_wait())
    }

    /// Whether the caller of `call` would see its callee end while it waits for the answer.
    pub fn sees_callee_end(&self, call: &Call) -> bool {
        let is_with_callee = |step: &Summand| step.act.peers().contains(&call.callee);
        let sees_end = |step: &Summand| matches!(step.act, Act::Closed(_)) && is_with_callee(step);
        reaches(self.by_member.system.machine(call.caller), [call.after], sees_end, is_with_callee)
    }

    /// Whether the caller of `call` can make it between taking the request of `incoming` and answering that.
    pub fn calls_to_answer(&self, call: &Call, incoming: &Call) -> bool {
        let machine = self.by_member.system.machine(call.caller);
        let starts =
            transitions(machine).filter(|step| self.named(step, incoming.caller) == Some(incoming.request));
        // A request that needs no answer has been dealt with once its receiver waits again.
        let is_over = |step: &Summand| {
            incoming.is_answered_by(step) || incoming.answers.is_empty() && step.act.is_wait()
        };
        reaches(machine, starts.map(|step| step.next), |step| call.is_made_by(step), is_over)
    }

    /// Whether the caller of `call` can make it while it owes `incoming` no answer.
    pub fn calls_unasked(&self, call: &Call, incoming: &Call) -> bool {
        let machine = self.by_member.system.machine(call.caller);
        let answered =
            transitions(machine).filter(|step| incoming.is_answered_by(step)).map(|step| step.next);
        let starts = answered.chain([StateId::START]);
        incoming.answers.is_empty()
            || reaches(machine, starts, |step| call.is_made_by(step), |step| incoming.is_taken_by(step))
    }
}

impl Call {
    /// Whether `step`, a transition of the caller, sends the request.
    fn is_made_by(&self, step: &Summand) -> bool {
        sent_to(step, self.callee) == Some(self.request)
    }

    /// Whether `step`, a transition of the callee, receives the request.
    fn is_taken_by(&self, step: &Summand) -> bool {
        received_from(step, self.caller) == Some(self.request)
    }

    /// Whether `step`, a transition of the callee, sends an answer.
    fn is_answered_by(&self, step: &Summand) -> bool {
        sent_to(step, self.caller).is_some_and(|label| self.answers.contains(&label))
    }
}
