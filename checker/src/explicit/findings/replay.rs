//! Turns a path through the search's state graph into a [`Fault`].
//!
//! The search treats states with identical transitions as one, and so loses their source locations. Taking the same
//! steps again on the roles' original state machines recovers them.

use std::collections::{HashMap, HashSet, VecDeque};

use crate::explicit::graph::{Halt, HaltScope};
use crate::explicit::semantics::{Clash, EarlyDefer, Move};
use crate::lowered::{BadDefer, Op, Program, TransitionId};
use crate::model::StateTag;
use crate::report::{Cause, Message, Trace};
use crate::{
    Act, Direction, Edge, Fault, Role, SilentKind, SilentStep, Standing, StateId, Step, StepKind, Summand,
    Token,
};

/// One step on the way to a fault, with its location in the source code.
#[derive(Clone, Copy)]
enum PlayedStep {
    Message(Step),
    /// A send that is never read because of an abort. The sender continues anyway, as a queue at run time would let it.
    RunAhead(Step),
    Silent(SilentStep),
}

/// Turns a path that the search found into a fault. It takes the path's steps again on the roles' uncompiled state
/// machines, which still have source locations.
pub(crate) struct Replay<'a> {
    program: &'a Program<'a>,
    bound: u32,
    standings: Vec<Standing>,
    queues: HashMap<(Role, Role), VecDeque<Edge>>,
    /// The first defer on each link.
    defers: HashMap<(Role, Role), &'a Summand>,
    /// The role that first cancelled each token.
    cancellers: HashMap<Token, Role>,
    played: Vec<PlayedStep>,
    /// For each role, the index in `played` of its last decision to send.
    last_decision: Vec<Option<usize>>,
}

impl<'a> Replay<'a> {
    pub fn new(program: &'a Program<'a>, path: &[Move], bound: u32) -> Self {
        let start = |role| {
            let origin = program.system.machine(role).state(StateId::START).origin;
            Standing { role, state: StateId::START, origin, committed: None, has_left: false, member: None }
        };
        let (standings, last_decision) =
            (program.system.names.roles().map(start).collect(), vec![None; program.role_count()]);
        let mut run = Self {
            program,
            bound,
            standings,
            queues: HashMap::new(),
            defers: HashMap::new(),
            cancellers: HashMap::new(),
            played: Vec::new(),
            last_decision,
        };
        program.system.names.roles().for_each(|role| run.leave_at_abort(role));
        path.iter().for_each(|step| run.play(*step));
        run
    }

    fn play(&mut self, step: Move) {
        let send = self.program.transition(step.send);
        let (from, to) = (send.role, send.peer);
        // A member that finds its family closed never joins, which is the same as leaving.
        let is_barred = send.latches.needs.is_some_and(|latch| self.program.latches.family(latch).is_some());
        if send.op == Op::Leave || is_barred {
            return self.leave(from);
        }
        if step.is_silent() && send.is_first_message && self.has_ended(to) {
            self.play_silent(from, step.send);
            if !self.has_ended(from) {
                self.leave(from);
            }
            return;
        }
        let is_dropped =
            step.is_silent() && (send.is_post() || self.program.system.may_leave(to) && self.has_ended(to));
        if send.link().is_none() || is_dropped {
            return self.play_silent(from, step.send);
        }
        let (kind, summand) = if step.is_silent() {
            (StepKind::Send, self.advance(step.send))
        } else if self.bound == 0 && !send.is_post() {
            self.advance(step.receive);
            (StepKind::Rendezvous, self.advance(step.send))
        } else if step.send == step.receive {
            let summand = self.advance(step.send);
            self.queues.entry((from, to)).or_default().extend(summand.edge());
            if send.is_deferred() {
                self.defers.entry((from, to)).or_insert(summand);
            }
            (StepKind::Send, summand)
        } else {
            self.queues.entry((from, to)).or_default().pop_front();
            (StepKind::Receive, self.advance(step.receive))
        };
        let (is_post, is_deferred) = (send.is_post(), send.is_deferred());
        let message = Step {
            from,
            to,
            label: send.label,
            kind,
            is_post,
            is_deferred,
            is_send_arm: send.is_send_arm(),
            origin: summand.origin,
        };
        self.played.push(if step.is_silent() {
            PlayedStep::RunAhead(message)
        } else {
            PlayedStep::Message(message)
        });
    }

    fn has_ended(&self, role: Role) -> bool {
        self.standings[role.index()].has_ended(self.program.system)
    }

    fn leave(&mut self, role: Role) {
        let standing = &mut self.standings[role.index()];
        let Standing { state, origin, .. } = *standing;
        (standing.has_left, standing.committed) = (true, None);
        let kind = SilentKind::Leave;
        self.played.push(PlayedStep::Silent(SilentStep {
            role,
            kind,
            state,
            summand: 0,
            origin,
            then: origin,
            after: 0,
        }));
    }

    /// Marks `role` as having left, if it may leave and has reached an abort.
    fn leave_at_abort(&mut self, role: Role) {
        let (system, standing) = (self.program.system, &mut self.standings[role.index()]);
        standing.has_left = system.may_leave(role) && system.machine(role).state(standing.state).is_abort();
    }

    fn play_silent(&mut self, role: Role, transition: TransitionId) {
        let (state, summand) =
            (self.standings[role.index()].state, self.program.transition(transition).position as usize);
        let &Summand { ref act, origin, then, .. } = &self.summands(role)[summand];
        let tag = &self.program.system.machine(role).state(state).tag;
        let kind = match self.program.transition(transition).op {
            _ if matches!(tag, StateTag::Unjoined { .. }) => SilentKind::Join,
            _ if matches!(tag, StateTag::Listing(_)) => SilentKind::Members,
            Op::Commit => SilentKind::Decision,
            Op::Send | Op::Post => SilentKind::Dropped,
            Op::Event | Op::Pick | Op::Begin(_) | Op::Next(_) | Op::Done(_) => SilentKind::Event,
            Op::MayNever => SilentKind::MayNever,
            Op::Latch => match *act {
                Act::Cancel(token) => {
                    self.cancellers.entry(token).or_insert(role);
                    SilentKind::Cancel
                }
                Act::Cancelled(_) => SilentKind::Cancelled,
                Act::NotCancelled(_) => SilentKind::NotCancelled,
                _ => SilentKind::Close,
            },
            Op::End => SilentKind::End,
            Op::Leave => SilentKind::Leave,
            Op::Closed | Op::Receive => SilentKind::Closed,
        };
        self.played.push(PlayedStep::Silent(SilentStep {
            role,
            kind,
            state,
            summand,
            origin,
            then,
            after: 0,
        }));
        if kind == SilentKind::Decision {
            self.last_decision[role.index()] = Some(self.played.len() - 1);
            self.commit(role, summand);
        } else {
            self.advance(transition);
        }
    }

    /// Records that `role` has decided on the send at index `summand` of its state. The search picks the peer first and
    /// the label later, so this also corrects the earlier step in `played` to show the final label.
    fn commit(&mut self, role: Role, summand: usize) {
        let Summand { origin, then, .. } = self.summands(role)[summand];
        let standing = &mut self.standings[role.index()];
        (standing.committed, standing.origin) = (Some(summand), origin);
        if let Some(PlayedStep::Silent(step)) =
            self.last_decision[role.index()].map(|at| &mut self.played[at])
        {
            (step.summand, step.origin, step.then) = (summand, origin, then);
        }
    }

    /// Moves a role along the transition of its uncompiled state machine that `transition` was compiled from, and
    /// returns that uncompiled transition.
    fn advance(&mut self, transition: TransitionId) -> &'a Summand {
        let (role, position) =
            (self.program.transition(transition).role, self.program.transition(transition).position as usize);
        if self.standings[role.index()].committed.is_some() {
            self.commit(role, position);
        }
        let summand = &self.summands(role)[position];
        self.standings[role.index()] = Standing {
            role,
            state: summand.next,
            origin: summand.then,
            committed: None,
            has_left: false,
            member: None,
        };
        self.leave_at_abort(role);
        summand
    }

    fn summands(&self, role: Role) -> &'a [Summand] {
        self.program.system.machine(role).state(self.standings[role.index()].state).summands()
    }

    fn awaited(&self, role: Role) -> Vec<Role> {
        self.standings[role.index()].awaited(self.program.system)
    }

    /// The peers that `role` waits for, and the roles that can cancel a token that it waits for.
    fn releasers(&self, role: Role) -> Vec<Role> {
        let system = self.program.system;
        let tokens = self.standings[role.index()].awaited_tokens(system).into_iter();
        let mut roles = self.awaited(role);
        for canceller in tokens.flat_map(|token| system.cancellers(token)) {
            // A call on a handle can cancel until its family is closed, so the roles that close it matter too.
            let closed = self.program.latches.barring(system.machine(canceller).state(StateId::START));
            let closers = closed.into_iter().flat_map(|latch| &self.program.latches.users(latch).setters);
            roles.extend(closers.map(|&closer| Role::at(closer)).chain([canceller]));
        }
        roles
    }

    /// The first message in the queue from `from` to `to`.
    fn head(&self, from: Role, to: Role) -> Option<Message> {
        Some(Message { from, to, edge: *self.queues.get(&(from, to))?.front()? })
    }

    /// Whether the next message from `from` to `to` comes from a queue rather than a rendezvous.
    fn is_queued(&self, from: Role, to: Role) -> bool {
        self.bound > 0 || self.head(from, to).is_some()
    }

    /// A trace with only those steps of `played` that affect the roles marked in `needed`. Every role with a part in
    /// those steps is marked too.
    fn trace(&self, played: &[PlayedStep], needed: &mut [bool]) -> Trace {
        let mut kept = Vec::new();
        for one in played.iter().rev() {
            let (wanted, parties) = match one {
                PlayedStep::Message(step) | PlayedStep::RunAhead(step) => {
                    let (from, to) = (needed[step.from.index()], needed[step.to.index()]);
                    let wanted = match step.kind {
                        StepKind::Rendezvous => from || to,
                        StepKind::Send => from,
                        StepKind::Receive => to,
                    };
                    (wanted, &[step.from, step.to][..])
                }
                PlayedStep::Silent(step) if matches!(step.kind, SilentKind::Closed | SilentKind::Dropped) => {
                    (needed[step.role.index()], step.act(self.program.system).peers())
                }
                PlayedStep::Silent(step) if matches!(step.kind, SilentKind::Members | SilentKind::Join) => {
                    (needed[step.role.index()], step.membership_dependencies(self.program.system))
                }
                PlayedStep::Silent(step) if step.kind == SilentKind::Cancelled => {
                    let canceller =
                        step.act(self.program.system).token().and_then(|it| self.cancellers.get(&it));
                    (needed[step.role.index()], canceller.map_or(&[][..], std::slice::from_ref))
                }
                PlayedStep::Silent(step) => (needed[step.role.index()], &[][..]),
            };
            if wanted {
                parties.iter().for_each(|role| needed[role.index()] = true);
                kept.push(*one);
            }
        }
        let mut trace = Trace::default();
        for one in kept.into_iter().rev() {
            match one {
                PlayedStep::Message(step) => trace.steps.push(step),
                PlayedStep::RunAhead(step) => {
                    trace.ahead.push(trace.steps.len());
                    trace.steps.push(step);
                }
                PlayedStep::Silent(step) => {
                    trace.silent.push(SilentStep { after: trace.steps.len(), ..step })
                }
            }
        }
        trace
    }

    /// Builds a fault that lists the states of the roles in `shown`. Its trace keeps only the steps that those roles,
    /// or the `involved` ones, depend on.
    fn fault(&self, cause: Cause, roles: Vec<Role>, mut shown: Vec<Role>, involved: &[usize]) -> Fault {
        let trace_of = |shown: &[Role]| {
            let mut needed = vec![false; self.standings.len()];
            shown
                .iter()
                .map(|role| role.index())
                .chain(involved.iter().copied())
                .for_each(|role| needed[role] = true);
            self.trace(&self.played, &mut needed)
        };
        let mut trace = trace_of(&shown);
        if !trace.ahead.is_empty() {
            // Some sends in the trace are never read because of an abort. To explain why, also show the chain of
            // waiting roles from their receivers to the role that aborts.
            let mut chain: Vec<Role> = trace.ahead.iter().map(|&index| trace.steps[index].to).collect();
            let mut seen = HashSet::new();
            while let Some(role) = chain.pop() {
                if seen.insert(role) {
                    shown.push(role);
                    chain.extend(self.releasers(role));
                }
            }
            trace = trace_of(&shown);
        }
        shown.sort();
        shown.dedup();
        Fault::new(cause, roles, trace, shown.iter().map(|role| self.standings[role.index()]).collect())
    }

    /// A message that `from` offers or has queued for `to`, and that `to` does not accept.
    fn refused(&self, from: Role, to: Role) -> Option<Message> {
        let receives = self.summands(to).iter().filter_map(|summand| match summand.act {
            Act::Receive { peer, label, sort, .. } if peer == from => Some((label, sort)),
            _ => None,
        });
        let receives: HashMap<_, _> = receives.collect();
        let agreement = &self.program.system.agreement;
        let is_refused =
            |edge: &Edge| !receives.get(&edge.label).is_some_and(|&sort| agreement.holds(edge.sort, sort));
        if self.is_queued(from, to) {
            return self.head(from, to).filter(|message| is_refused(&message.edge));
        }
        let sender = &self.standings[from.index()];
        let offers = sender.open_summands(self.program.system).iter().filter_map(Summand::edge);
        let edge = offers.filter(is_refused).min_by_key(|edge| edge.origin)?;
        (sender.sends_to(self.program.system) == Some(to)).then_some(Message { from, to, edge })
    }

    /// Builds the fault for a run that ends with `role` and a peer disagreeing on which message comes next.
    pub fn mismatch(mut self, clash: Clash, role: Role) -> Fault {
        let peers = self.awaited(role);
        let message = match (clash, self.standings[role.index()].sends_to(self.program.system)) {
            (Clash::SameDirection, _) => None,
            (_, Some(to)) => self.refused(role, to),
            (_, None) => peers.iter().find_map(|&from| self.refused(from, role)),
        };
        let Some(message @ Message { from, to, edge }) = message else {
            let peer = peers.first().copied().unwrap_or(role);
            let roles = vec![role.min(peer), role.max(peer)];
            return self.fault(Cause::SameDirection, roles.clone(), roles, &[]);
        };
        let is_refused = |summand: &Summand| {
            summand.edge() == Some(edge) && summand.act.link() == Some((to, Direction::Send))
        };
        let queued = self.is_queued(from, to);
        if !queued
            && self.standings[from.index()].committed.is_some()
            && let Some(summand) = self.summands(from).iter().position(is_refused)
        {
            self.commit(from, summand);
        }
        self.fault(Cause::Refused { message, queued }, vec![from, to], vec![from, to], &[])
    }

    /// Builds the fault for a run that ends with a deferred message that is not its member's last.
    pub fn early_defer(&self, EarlyDefer { role, member, why }: EarlyDefer) -> Fault {
        let defer = match why {
            BadDefer::Unread => {
                self.summands(role).iter().find(|it| it.act.is_defer() && it.act.peers() == [member])
            }
            _ => self.defers.get(&(role, member)).copied(),
        };
        let edge = defer.and_then(Summand::edge).expect("the search found this defer");
        let (machine, standing) = (self.program.system.machine(member), &self.standings[member.index()]);
        let mut summands = standing.open_summands(self.program.system).iter();
        let other = match why {
            BadDefer::Unread => self.head(member, role).map(|unread| unread.edge.origin),
            BadDefer::Sends => summands.find_map(|it| match it.act {
                Act::Cancelled(_) => machine.next_talk(it.next),
                Act::Receive { .. } | Act::Closed(_) | Act::NotCancelled(_) => None,
                _ => it.act.is_talk().then_some(it.origin),
            }),
            BadDefer::WaitsElsewhere => machine.next_talk(standing.state),
            BadDefer::GoesOn => summands
                .filter(|it| it.act.link() == Some((role, Direction::Receive)))
                .filter(|it| it.edge().is_some_and(|own| own.label == edge.label))
                .find_map(|it| machine.next_talk(it.next)),
        };
        let (defer, other) = (Message { from: role, to: member, edge }, other.unwrap_or(standing.origin));
        self.fault(Cause::EarlyDefer { defer, why, other }, vec![role, member], vec![role, member], &[])
    }

    /// Builds the fault for a run that ends with the roles and messages in `halt` stuck for ever.
    pub fn halt(&self, halt: &Halt) -> Fault {
        let waiting: Vec<Role> = halt.roles.iter().copied().map(Role::at).collect();
        let spinning: Vec<Role> = halt.spinning.iter().copied().map(Role::at).collect();
        let links = halt.unread.iter().map(|&transition| self.program.transition(transition));
        let unread: Vec<Message> =
            links.filter_map(|transition| self.head(transition.role, transition.peer)).collect();
        let mut ends: Vec<Role> = unread.iter().flat_map(|message| [message.from, message.to]).collect();
        ends.sort();
        ends.dedup();
        let starved = halt.scope == HaltScope::Starved;
        let involved = halt.involved.iter().map(|&role| Role::at(role));
        let busy =
            involved.filter(|&role| starved && !self.summands(role).is_empty() && !self.has_ended(role));
        let dropped_sends: Vec<_> =
            halt.dropped_sends.iter().map(|&(role, peer)| (Role::at(role), Role::at(peer))).collect();
        let awaited = waiting.iter().flat_map(|&role| self.releasers(role).into_iter().chain([role]));
        let shown = awaited
            .chain(busy)
            .chain(ends.iter().copied())
            .chain(dropped_sends.iter().map(|pair| pair.1))
            .collect();
        let roles = if waiting.is_empty() { ends } else { waiting.clone() };
        let culprit = self.culprit(&waiting);
        self.fault(
            Cause::Halted { starved, waiting, spinning, dropped_sends, culprit, unread },
            roles,
            shown,
            &halt.involved,
        )
    }

    /// The role to blame among `waiting`. It is found by going from each role to one that it waits for, until a role
    /// waits for no other in `waiting` or the chain closes a cycle.
    fn culprit(&self, waiting: &[Role]) -> Option<Role> {
        let mut role = *waiting.first()?;
        let mut seen = HashSet::new();
        while seen.insert(role)
            && let Some(peer) =
                self.releasers(role).into_iter().find(|peer| waiting.binary_search(peer).is_ok())
        {
            role = peer;
        }
        Some(role)
    }

    /// Builds the fault for a run that need never end, because after the steps played so far, those of `cycle` can
    /// repeat for ever.
    pub fn never_ends(mut self, cycle: &[Move]) -> Fault {
        let transitions =
            cycle.iter().filter(|step| !step.is_silent()).map(|step| self.program.transition(step.send));
        let mut roles: Vec<Role> =
            transitions.flat_map(|transition| [transition.role, transition.peer]).collect();
        roles.sort();
        roles.dedup();
        let (start, standings) = (self.played.len(), self.standings.clone());
        cycle.iter().for_each(|step| self.play(*step));
        let (played, mut needed) = (self.played.split_off(start), vec![false; standings.len()]);
        roles.iter().for_each(|role| needed[role.index()] = true);
        let again = self.trace(&played, &mut needed);
        // Put each role back where it was before the cycle. The cycle may have shown which label an earlier decision to
        // send chose, so keep that label.
        self.standings = standings;
        for standing in &mut self.standings {
            let is_own =
                |one: &&PlayedStep| matches!(one, PlayedStep::Silent(step) if step.role == standing.role);
            if standing.committed.is_some()
                && let Some(PlayedStep::Silent(step)) = self.played.iter().rfind(is_own)
            {
                (standing.committed, standing.origin) = (Some(step.summand), step.origin);
            }
        }
        let involved: Vec<usize> = (0..needed.len()).filter(|&role| needed[role]).collect();
        let mut fault = self.fault(Cause::Loop, roles.clone(), roles, &involved);
        (fault.cycle, fault.silent_in_cycle) = (again.steps, again.silent);
        fault
    }
}
