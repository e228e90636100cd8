//! The steps that name a member, and those by which one joins or leaves.

use super::{Done, Steps};
use crate::Role;
use crate::families::views::graph::{Facts, StepId, Supply};
use crate::families::views::mail::{Mailroom, NO_MAIL};
use crate::families::views::program::{Decision, Head, Jump, Kind, Marks, Node, NodeId, Party, Seat, Who};
use crate::families::views::view::{Actor, Call, Stage};
use crate::search::backlog::EMPTY;

/// Whether a role at this node can reach for a member that it has no name for.
pub(super) fn reaches(node: &Node) -> bool {
    match &node.kind {
        Kind::Head(_) => true,
        Kind::Sum(sum) => {
            sum.ears.iter().any(|ear| matches!(ear.who, Who::Any(_)))
                || sum.decisions.iter().any(|&(decision, _)| chosen_from(decision).is_some())
        }
        Kind::End | Kind::Abort | Kind::Offer(..) => false,
    }
}

fn chosen_from(decision: Decision) -> Option<Role> {
    match decision {
        Decision::Pick(family) | Decision::Post(Party { who: Who::Any(family), .. }, _) => Some(family),
        _ => None,
    }
}

/// As much of a stranger as the steps of a view can tell. Two that look alike lead to the same views.
pub(in crate::families::views) fn looks(
    stage: &Stage<'_>,
    mailroom: &mut Mailroom,
    view: &[Actor],
    stranger: Actor,
) -> Actor {
    let (program, node) = (stage.program, stage.node(stranger));
    let keeps = |jump: Jump| jump.binds & program.node(jump.next).watches != 0;
    // Any other node is no more than one at which it has not ended, and offers nothing.
    let other = NodeId::MAX - node.role.0;
    let mut seen = Actor { node: other, mail: NO_MAIL, marks: 0, call: Call::Made };
    if let Kind::End = node.kind {
        seen.node = stranger.node;
    }
    for &single in &view[..stage.singles] {
        match &stage.node(single).kind {
            Kind::Head(head) if stranger.marks & head.due != 0 => {
                if head.turns.iter().copied().any(keeps) {
                    return stranger;
                }
                seen.marks |= head.due;
            }
            Kind::Sum(sum) => {
                if sum.decisions.iter().any(|&(it, jump)| chosen_from(it) == Some(node.role) && keeps(jump)) {
                    return stranger;
                }
                let Some(ear) = sum.ears.iter().find(|ear| ear.who == Who::Any(node.role)) else { continue };
                let queue = mailroom.queue(stranger.mail, ear.link);
                if queue != EMPTY {
                    seen.mail = mailroom.set(seen.mail, ear.link, queue);
                } else if matches!(node.kind, Kind::Offer(to, _) if to.link == ear.link) {
                    seen.node = stranger.node;
                } else {
                    continue;
                }
                if sum.takes.iter().any(|take| take.from == *ear && keeps(take.jump)) {
                    return stranger;
                }
            }
            _ => {}
        }
    }
    seen
}

impl Steps<'_> {
    /// Every step in which a role reaches for the last actor of the view, who is not part of it.
    pub fn with_stranger(&mut self) -> Done {
        self.budget.spend(2 + self.view.len() / 4)?;
        let (stage, guest) = (self.stage, self.view.len() - 1);
        let family = stage.node(self.view[guest]).role;
        self.guest = Some(guest);
        for seat in 0..stage.singles {
            match &stage.node(self.view[seat]).kind {
                Kind::Head(head) if head.family == family => self.visit(seat, head, guest)?,
                Kind::Sum(sum) => {
                    if let Some(ear) = sum.ears.iter().find(|ear| ear.who == Who::Any(family)) {
                        self.hear(seat, sum, guest, ear.link)?;
                    }
                    for &(decision, jump) in &sum.decisions {
                        match decision {
                            _ if chosen_from(decision) != Some(family) => {}
                            Decision::Post(to, message) => {
                                self.post_to(seat, guest, to.link, message, jump)?
                            }
                            _ => self.pick(seat, guest, jump)?,
                        }
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub(super) fn pick(&mut self, seat: Seat, member: Seat, jump: Jump) -> Done {
        let (facts, mut after) = (self.step(seat, seat), self.view.to_vec());
        self.jump(&mut after, seat, jump, member);
        self.edge(after, facts)
    }

    fn is_open(&self, actor: Actor) -> bool {
        self.stage.program.part(self.stage.node(actor).role).is_open
    }

    fn is_gone(&self, actor: Actor) -> bool {
        self.is_open(actor) && self.stage.has_ended(actor) && actor.mail == NO_MAIL
    }

    pub(super) fn begin(&mut self, seat: Seat, family: Role, due: Marks, next: NodeId) -> Done {
        let facts = Facts { makes: Some(Supply::Turns(due)), ..self.step(seat, seat) };
        let mut after = self.view.to_vec();
        for member in &mut after[self.stage.singles..] {
            let is_due = self.stage.node(*member).role == family && !self.is_gone(*member);
            member.marks = if is_due { member.marks | due } else { member.marks & !due };
        }
        self.go(after, seat, next, facts)
    }

    /// A member of `[..]` that ends before its turn may be visited or passed over.
    pub(super) fn turn(&mut self, seat: Seat, head: &Head) -> Done {
        self.movers.push(seat);
        let mut is_over = true;
        for member in self.stage.singles..self.view.len() {
            let actor = self.view[member];
            if actor.marks & head.due != 0 {
                is_over &= self.is_open(actor)
                    && self.stage.has_ended(actor)
                    && self.queue(member, seat, head.link) == EMPTY;
                self.visit(seat, head, member)?;
            }
        }
        for &exit in head.exits.iter().filter(|_| is_over) {
            self.go(
                self.view.to_vec(),
                seat,
                exit,
                Facts { step: Some(seat as StepId), ..Facts::default() },
            )?;
        }
        Ok(())
    }

    fn visit(&mut self, seat: Seat, head: &Head, member: Seat) -> Done {
        if self.view[member].marks & head.due == 0 {
            return Ok(());
        }
        let facts =
            Facts { step: Some(seat as StepId), uses: Some(Supply::Turns(head.due)), ..Facts::default() };
        for &jump in &head.turns {
            let mut after = self.view.to_vec();
            after[member].marks &= !head.due;
            self.jump(&mut after, seat, jump, member);
            self.edge(after, facts)?;
        }
        Ok(())
    }

    /// Leaving and joining find views, and make no edge.
    pub(super) fn comes_or_goes(&mut self, seat: Seat) -> Done {
        let (stage, actor) = (self.stage, self.view[seat]);
        let part = stage.program.part(stage.node(actor).role);
        if !part.may_leave {
            return Ok(());
        }
        let mut after = self.view.to_vec();
        if !stage.has_ended(actor) {
            self.advance(&mut after, seat, part.end);
            if actor.call == Call::Refused {
                self.last_step += 1;
                return self.edge(after, Facts { step: Some(self.last_step), ..Facts::default() });
            }
            self.find(after)?;
        } else if self.is_gone(actor)
            && actor.marks == 0
            && self.view[..stage.singles].iter().all(|single| single.marks & part.family == 0)
        {
            after[seat].call = Call::Unsent;
            self.advance(&mut after, seat, part.start);
            self.find(after)?;
        }
        Ok(())
    }
}
