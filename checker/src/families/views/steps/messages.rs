//! The steps that pass a message, or drop one.

use super::{Done, Pace, Steps};
use crate::families::views::graph::{Facts, Failure, Supply};
use crate::families::views::mail::CUT;
use crate::families::views::program::{Jump, Kind, LinkId, MessageId, Party, Seat, Send, Sum, Who};
use crate::families::views::view::{Actor, Call};
use crate::search::backlog::{EMPTY, Queue};

impl Steps<'_> {
    #[inline(always)]
    pub(super) fn queue(&self, from: Seat, to: Seat, link: LinkId) -> Queue {
        self.graph.mailroom.queue(self.view[self.stage.carrier(from, to)].mail, link)
    }

    fn supply(&self, carrier: Seat, link: LinkId, message: MessageId) -> Option<Supply> {
        Some(Supply::Messages((!self.stage.is_stranger(carrier)).then_some(carrier), link, message))
    }

    pub(super) fn listen(&mut self, seat: Seat, sum: &Sum) -> Done {
        let (stage, view) = (self.stage, self.view);
        for (index, ear) in sum.ears.iter().enumerate() {
            for peer in stage.around(view, ear.who) {
                // Two names may be one member.
                if stage.is(view, peer, ear.who)
                    && (peer < stage.singles
                        || !sum.ears[..index].iter().any(|it| stage.is(view, peer, it.who)))
                {
                    self.hear(seat, sum, peer, ear.link)?;
                }
            }
        }
        Ok(())
    }

    /// Takes what a peer has queued first or, with nothing queued, what it offers.
    pub(super) fn hear(&mut self, seat: Seat, sum: &Sum, peer: Seat, link: LinkId) -> Done {
        let (stage, view) = (self.stage, self.view);
        let queue = self.queue(peer, seat, link);
        if queue != EMPTY {
            return self.read(seat, sum, peer, link, queue);
        }
        let Kind::Offer(to, sends) = &stage.node(view[peer]).kind else { return Ok(()) };
        if stage.program.bound > 0 || !stage.is(view, seat, to.who) {
            return Ok(());
        }
        for send in sends {
            let facts = Facts { serves: [Some(seat), Some(peer)], ..self.step(seat, peer) };
            let mut after = view.to_vec();
            after[seat].call = after[seat].call.after_a_message();
            after[peer].call = after[peer].call.after_a_message();
            self.advance(&mut after, peer, send.next);
            self.take(after, seat, sum, peer, send.message, facts)?;
        }
        Ok(())
    }

    fn read(&mut self, seat: Seat, sum: &Sum, peer: Seat, link: LinkId, queue: Queue) -> Done {
        if queue == CUT {
            return Ok(());
        }
        let (carrier, step) = (self.stage.carrier(peer, seat), self.step(seat, seat));
        let stirs = if self.stage.is_stranger(peer) { self.stage.family(self.view[peer]) } else { 0 };
        for head in self.graph.mailroom.heads(link, queue).to_vec() {
            let uses = self.supply(carrier, link, head.message);
            let facts = Facts { serves: [Some(seat), None], uses, stirs, ..step };
            let mut after = self.view.to_vec();
            after[carrier].mail = self.graph.mailroom.pop(after[carrier].mail, link, head);
            after[seat].call = after[seat].call.after_a_message();
            if after[peer].call == Call::Queued(link) {
                after[peer].call = Call::Made;
            }
            self.take(after, seat, sum, peer, head.message, facts)?;
        }
        Ok(())
    }

    /// Moves the receiver on. Where several of its summands match, each is an outcome.
    fn take(
        &mut self,
        view: Vec<Actor>,
        seat: Seat,
        sum: &Sum,
        peer: Seat,
        message: MessageId,
        facts: Facts,
    ) -> Done {
        let (stage, node) = (self.stage, self.view[seat].node);
        self.graph.taken.intern(node, message);
        self.graph.is_heard[node as usize] = true;
        for sent in &stage.program.messages[message as usize].kinds {
            self.budget.spend(sum.takes.len() / 8)?;
            let (takes, mut index, mut is_taken) = (sum.takes.as_slice(), 0, false);
            while index < takes.len() {
                let take = &takes[index];
                if stage.program.accepts(take, sent.label, sent.sort)
                    && stage.is(self.view, peer, take.from.who)
                {
                    let mut after = view.clone();
                    self.jump(&mut after, seat, take.jump, peer);
                    self.edge(after, facts)?;
                    is_taken = true;
                }
                index += 1;
            }
            if !is_taken {
                return Err(Failure::Refused(node, message));
            }
        }
        Ok(())
    }

    /// The steps of a sender that need no receiver. A rendezvous is the receiver's.
    pub(super) fn send(&mut self, seat: Seat, to: Party, sends: &[Send]) -> Done {
        let (stage, view) = (self.stage, self.view);
        let Some(peer) = stage.all(view, to.who).next() else { return Ok(()) };
        let has_ended = stage.has_ended(view[peer]);
        let has_left = has_ended && stage.program.part(stage.node(view[peer]).role).may_leave;
        let is_dropped = has_left || self.queue(seat, peer, to.link) == CUT;
        if has_ended && !has_left && matches!(view[seat].call, Call::Unsent | Call::Refused) {
            let facts = self.step(seat, seat);
            return self.go(view.to_vec(), seat, stage.program.part(stage.node(view[seat]).role).end, facts);
        }
        if !is_dropped && stage.program.bound == 0 {
            return Ok(());
        }
        for send in sends {
            let mut after = view.to_vec();
            let facts = if is_dropped {
                self.dropped(&mut after, seat)
            } else {
                let Some(facts) = self.enqueue(&mut after, seat, peer, to.link, send.message) else { break };
                facts
            };
            let facts = Facts { step: self.step(seat, seat).step, ..facts };
            self.go(after, seat, send.next, facts)?;
        }
        Ok(())
    }

    pub(super) fn post(&mut self, seat: Seat, to: Party, message: MessageId, jump: Jump) -> Done {
        let mut is_seen = false;
        for peer in self.stage.all(self.view, to.who) {
            self.post_to(seat, peer, to.link, message, jump)?;
            is_seen = true;
        }
        if is_seen || !matches!(to.who, Who::Named(_)) {
            return Ok(());
        }
        // The name is a stranger's, who may have ended. So the poster may not be served.
        let facts = Facts { makes: Some(Supply::Messages(None, to.link, message)), ..self.step(seat, seat) };
        self.go(self.view.to_vec(), seat, jump.next, facts)
    }

    pub(super) fn post_to(
        &mut self,
        seat: Seat,
        peer: Seat,
        link: LinkId,
        message: MessageId,
        jump: Jump,
    ) -> Done {
        let mut after = self.view.to_vec();
        let facts = if self.stage.has_ended(after[peer]) || self.queue(seat, peer, link) == CUT {
            self.dropped(&mut after, seat)
        } else {
            self.enqueue(&mut after, seat, peer, link, message).ok_or(Failure::Overflow(link))?
        };
        let facts = Facts { step: self.step(seat, seat).step, ..facts };
        self.jump(&mut after, seat, jump, peer);
        self.edge(after, facts)
    }

    /// `None` if the queue is full.
    fn enqueue(
        &mut self,
        view: &mut [Actor],
        from: Seat,
        to: Seat,
        link: LinkId,
        message: MessageId,
    ) -> Option<Facts> {
        let carrier = self.stage.carrier(from, to);
        view[carrier].mail = self.graph.mailroom.push(view[carrier].mail, link, message)?;
        if let Call::Unsent = view[from].call {
            view[from].call = Call::Queued(link);
        }
        Some(Facts {
            serves: [Some(from), None],
            makes: self.supply(carrier, link, message),
            ..Facts::default()
        })
    }

    /// It serves nobody. But all that is asked of a sender that runs ahead is that it moves.
    fn dropped(&self, view: &mut [Actor], from: Seat) -> Facts {
        if let Call::Unsent = view[from].call {
            view[from].call = Call::Refused;
        }
        Facts { serves: [(self.pace == Pace::RunsAhead).then_some(from), None], ..Facts::default() }
    }
}
