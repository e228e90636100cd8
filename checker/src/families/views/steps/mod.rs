//! Step 4. A step among the actors in view is *certain*, and one that needs a stranger is only possible.
//!
//! A role does not choose which member a `for` visits next, nor what is at a queue's head. Each of those is one step
//! with several outcomes.

mod ahead;
mod members;
mod messages;

pub(super) use members::looks;

use super::eager::Eager;
use super::graph::{Facts, Failure, Graph, StepId, ViewId};
use super::mail::NO_MAIL;
use super::program::{Decision, Jump, Kind, Marks, NodeId, Party, Seat, Sum, Who};
use super::view::{Actor, Call, Stage};
use crate::Budget;
use crate::search::backlog::EMPTY;

/// What a sender does whose receiver will never take its message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pace {
    Waits,
    RunsAhead,
}

type Done = Result<(), Failure>;

/// Adds the steps of one view to the graph.
pub(super) struct Steps<'s> {
    stage: &'s Stage<'s>,
    graph: &'s mut Graph,
    budget: &'s mut Budget,
    pace: Pace,
    id: ViewId,
    view: &'s [Actor],
    /// The seat of a stranger that has been added to the view, to be reached for.
    guest: Option<Seat>,
    /// The last that was given out. The turn of a `for` has the number of its role's seat.
    last_step: StepId,
    /// The actors that are known to have a step.
    movers: Vec<Seat>,
}

impl<'s> Steps<'s> {
    pub fn new(
        stage: &'s Stage<'s>,
        graph: &'s mut Graph,
        budget: &'s mut Budget,
        pace: Pace,
        id: ViewId,
        view: &'s [Actor],
    ) -> Self {
        let last_step = stage.singles as StepId;
        Self { stage, graph, budget, pace, id, view, guest: None, last_step, movers: Vec::new() }
    }

    /// The steps of a single role that may go first, if there is one.
    pub fn of_one_role(&mut self, eager: &Eager) -> Result<bool, Failure> {
        self.budget.spend(4 + self.view.len())?;
        let mut seat = self.stage.singles;
        while seat > 0 {
            seat -= 1;
            if eager.may_go_first(self.stage, &self.graph.mailroom, self.view, seat) {
                self.of(seat)?;
                if !self.graph.edges[self.id as usize].is_empty() {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Every step that needs no stranger. The result is whether some other step does, which depends on the core alone.
    pub fn in_view(&mut self) -> Result<bool, Failure> {
        let (mut seat, mut reaches) = (0, false);
        while seat < self.view.len() {
            self.of(seat)?;
            self.comes_or_goes(seat)?;
            reaches = reaches || members::reaches(self.stage.node(self.view[seat]));
            seat += 1;
        }
        if self.pace == Pace::RunsAhead {
            self.run_ahead()?;
        }
        Ok(reaches)
    }

    fn of(&mut self, seat: Seat) -> Done {
        match &self.stage.node(self.view[seat]).kind {
            Kind::End | Kind::Abort => Ok(()),
            Kind::Offer(to, sends) => self.send(seat, *to, sends),
            Kind::Head(head) => self.turn(seat, head),
            Kind::Sum(sum) => {
                self.listen(seat, sum)?;
                for (peers, next) in &sum.closeds {
                    self.closed(seat, peers, *next)?;
                }
                self.decide(seat, sum)
            }
        }
    }

    fn decide(&mut self, seat: Seat, sum: &Sum) -> Done {
        for &(decision, jump) in &sum.decisions {
            match decision {
                Decision::Event | Decision::Commit => {
                    self.graph.times_out[self.view[seat].node as usize] |=
                        matches!(decision, Decision::Event);
                    let facts = self.step(seat, seat);
                    self.go(self.view.to_vec(), seat, jump.next, facts)?;
                }
                Decision::Begin(family, due) => self.begin(seat, family, due, jump.next)?,
                Decision::Pick(family) => {
                    for member in self.stage.all(self.view, Who::Any(family)) {
                        self.pick(seat, member, jump)?;
                    }
                }
                Decision::Post(to, message) => self.post(seat, to, message, jump)?,
            }
        }
        Ok(())
    }

    fn closed(&mut self, seat: Seat, peers: &[Party], next: NodeId) -> Done {
        let (stage, view) = (self.stage, self.view);
        let (mut closes, mut shuts): (Marks, Marks) = (0, 0);
        for &Party { who, link } in peers {
            let mut is_seen = false;
            for peer in stage.around(view, who) {
                if !stage.is(view, peer, who) {
                    continue;
                }
                if !stage.has_ended(view[peer]) || self.queue(peer, seat, link) != EMPTY {
                    return Ok(());
                }
                is_seen = true;
                if matches!(who, Who::Any(_)) && stage.followed.contains(&peer) {
                    let part = stage.program.part(stage.roles[peer]);
                    closes |= part.family;
                    // Nobody can tell when the last handle is dropped, so let that be now.
                    shuts |= if part.is_open { part.family } else { 0 };
                }
            }
            if !is_seen && matches!(who, Who::Named(_)) {
                return Ok(());
            }
        }
        self.graph.is_heard[view[seat].node as usize] = true;
        let movers = self.movers.len();
        let facts = Facts { closes, ..self.step(seat, seat) };
        if closes != 0 {
            self.movers.truncate(movers);
        }
        let mut after = view.to_vec();
        after[seat].marks |= shuts;
        self.go(after, seat, next, facts)
    }

    /// A new step that needs these two actors.
    fn step(&mut self, one: Seat, other: Seat) -> Facts {
        let is_failing = |seat: Seat| matches!(self.view[seat].call, Call::Refused);
        if self.guest.is_some() || is_failing(one) || is_failing(other) {
            return Facts::default();
        }
        if let Pace::RunsAhead = self.pace {
            self.movers.extend([one, other]);
        }
        self.last_step += 1;
        Facts { step: Some(self.last_step), ..Facts::default() }
    }

    /// Moves an actor on, and has it forget what it no longer needs.
    fn advance(&mut self, view: &mut [Actor], seat: Seat, next: NodeId) {
        let node = self.stage.program.node(next);
        view[seat].node = next;
        if node.keeps != Marks::MAX {
            view[self.stage.singles..].iter_mut().for_each(|member| member.marks &= node.keeps);
        }
        if let Kind::End = node.kind {
            self.drop_unread(view, seat);
        }
    }

    /// The same, and names a member.
    fn jump(&mut self, view: &mut [Actor], seat: Seat, jump: Jump, member: Seat) {
        self.advance(view, seat, jump.next);
        if jump.binds != 0 {
            view[self.stage.singles..].iter_mut().for_each(|other| other.marks &= !jump.binds);
            view[member].marks |= jump.binds;
        }
    }

    /// What is queued for an actor that has ended is dropped, unless it is a send that should have been read.
    fn drop_unread(&mut self, view: &mut [Actor], ended: Seat) {
        let (stage, mailroom) = (self.stage, &mut self.graph.mailroom);
        let role = stage.node(view[ended]).role;
        let drops = stage.program.bound == 0 || stage.program.part(role).may_leave;
        for (seat, actor) in view.iter_mut().enumerate() {
            if actor.mail != NO_MAIL && (seat == ended || ended < stage.singles && seat >= stage.singles) {
                for (link, _) in mailroom.links(actor.mail).to_vec() {
                    let is_call = actor.call == Call::Queued(link);
                    if stage.program.link(link).to == role && (drops || is_call) {
                        actor.mail = mailroom.set(actor.mail, link, EMPTY);
                        actor.call = if is_call { Call::Refused } else { actor.call };
                    }
                }
            }
            if matches!(actor.call, Call::Unsent | Call::Refused) && stage.has_ended(*actor) {
                actor.call = Call::Made;
            }
        }
    }

    fn go(&mut self, mut view: Vec<Actor>, seat: Seat, next: NodeId, facts: Facts) -> Done {
        self.advance(&mut view, seat, next);
        self.edge(view, facts)
    }

    fn edge(&mut self, view: Vec<Actor>, mut facts: Facts) -> Done {
        let to = self.find(view)?;
        let edges = &mut self.graph.edges[self.id as usize];
        if let Some(guest) = self.guest {
            facts.reaches = self.stage.family(self.view[guest]);
            if !self.stage.has_ended(self.view[guest]) {
                facts.stirs = facts.reaches;
            }
            self.budget.spend(edges.len() / 16)?;
            if edges.iter().any(|edge| edge.0 == to && edge.1 == facts) {
                return Ok(());
            }
        }
        edges.push((to, facts));
        Ok(())
    }

    fn find(&mut self, mut view: Vec<Actor>) -> Result<ViewId, Failure> {
        self.budget.spend(12 + view.len() / 2 + std::mem::take(&mut self.graph.mailroom.work))?;
        self.stage.tidy(&mut view);
        let id = self.graph.views.number(view);
        if id as usize == self.graph.edges.len() {
            self.graph.edges.push(Vec::new());
        }
        Ok(id)
    }
}
