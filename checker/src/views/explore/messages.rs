//! The steps that pass a message, or drop one.

use super::expander::{Expander, SendMode, StepResult};
use crate::algorithms::{EMPTY, QueueId};
use crate::views::graph::{EdgeInfo, Failure, Resource};
use crate::views::program::{ActorIndex, Jump, Kind, LinkId, MessageId, Party, Send, Sum, Who};
use crate::views::queues::CUT;
use crate::views::view::{ActorState, FirstMessage};

impl Expander<'_> {
    #[inline(always)]
    pub(crate) fn queue(&self, from: ActorIndex, to: ActorIndex, link: LinkId) -> QueueId {
        self.graph.queue_sets.queue(self.view[self.layout.owner(from, to)].queues, link)
    }

    fn resource(&self, owner: ActorIndex, link: LinkId, message: MessageId) -> Option<Resource> {
        Some(Resource::Messages((!self.layout.is_unfollowed(owner)).then_some(owner), link, message))
    }

    pub(crate) fn listen(&mut self, actor: ActorIndex, sum: &Sum) -> StepResult {
        let (layout, view) = (self.layout, self.view);
        for (index, peer_in) in sum.awaited.iter().enumerate() {
            for peer in layout.around(view, peer_in.who) {
                // Two names may be one member.
                if layout.is(view, peer, peer_in.who)
                    && (peer < layout.singles
                        || !sum.awaited[..index].iter().any(|it| layout.is(view, peer, it.who)))
                {
                    self.hear(actor, sum, peer, peer_in.link)?;
                }
            }
        }
        Ok(())
    }

    /// Takes what a peer has queued first or, with nothing queued, what it offers.
    pub(crate) fn hear(
        &mut self,
        actor: ActorIndex,
        sum: &Sum,
        peer: ActorIndex,
        link: LinkId,
    ) -> StepResult {
        let (layout, view) = (self.layout, self.view);
        let queue = self.queue(peer, actor, link);
        if queue != EMPTY {
            return self.read(actor, sum, peer, link, queue);
        }
        let Kind::Offer(to, sends) = &layout.node(view[peer]).kind else { return Ok(()) };
        if layout.program.bound > 0 || !layout.is(view, actor, to.who) {
            return Ok(());
        }
        for send in sends {
            let info = EdgeInfo { serves: [Some(actor), Some(peer)], ..self.step(actor, peer) };
            let mut after = view.to_vec();
            after[actor].first_message = after[actor].first_message.after_a_message();
            after[peer].first_message = after[peer].first_message.after_a_message();
            self.advance(&mut after, peer, send.next);
            self.take(after, actor, sum, peer, send.message, info)?;
        }
        Ok(())
    }

    fn read(
        &mut self,
        actor: ActorIndex,
        sum: &Sum,
        peer: ActorIndex,
        link: LinkId,
        queue: QueueId,
    ) -> StepResult {
        if queue == CUT {
            return Ok(());
        }
        let (owner, step) = (self.layout.owner(peer, actor), self.step(actor, actor));
        let needs_running =
            if self.layout.is_unfollowed(peer) { self.layout.family(self.view[peer]) } else { 0 };
        for head in self.graph.queue_sets.heads(link, queue).to_vec() {
            let consumes = self.resource(owner, link, head.message);
            let info = EdgeInfo { serves: [Some(actor), None], consumes, needs_running, ..step };
            let mut after = self.view.to_vec();
            after[owner].queues = self.graph.queue_sets.pop(after[owner].queues, link, head);
            after[actor].first_message = after[actor].first_message.after_a_message();
            if after[peer].first_message == FirstMessage::Queued(link) {
                after[peer].first_message = FirstMessage::Passed;
            }
            self.take(after, actor, sum, peer, head.message, info)?;
        }
        Ok(())
    }

    /// Moves the receiver on. Where several of its summands match, each is an outcome.
    fn take(
        &mut self,
        view: Vec<ActorState>,
        actor: ActorIndex,
        sum: &Sum,
        peer: ActorIndex,
        message: MessageId,
        info: EdgeInfo,
    ) -> StepResult {
        let (layout, node) = (self.layout, self.view[actor].node);
        self.graph.taken.intern(node, message);
        self.graph.is_woken[node as usize] = true;
        for sent in &layout.program.messages[message as usize].kinds {
            self.budget.spend(sum.takes.len() / 8)?;
            let (takes, mut index, mut is_taken) = (sum.takes.as_slice(), 0, false);
            while index < takes.len() {
                let take = &takes[index];
                if layout.program.accepts(take, sent.label, sent.sort)
                    && layout.is(self.view, peer, take.from.who)
                {
                    let mut after = view.clone();
                    self.jump(&mut after, actor, take.jump, peer);
                    self.edge(after, info)?;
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
    pub(crate) fn send(&mut self, actor: ActorIndex, to: Party, sends: &[Send]) -> StepResult {
        let (layout, view) = (self.layout, self.view);
        let Some(peer) = layout.all(view, to.who).next() else { return Ok(()) };
        let has_ended = layout.has_ended(view[peer]);
        let has_left = has_ended && layout.program.role_info(layout.node(view[peer]).role).may_leave;
        let is_dropped = has_left || self.queue(actor, peer, to.link) == CUT;
        if has_ended
            && !has_left
            && matches!(view[actor].first_message, FirstMessage::Unsent | FirstMessage::Refused)
        {
            let info = self.step(actor, actor);
            return self.go(
                view.to_vec(),
                actor,
                layout.program.role_info(layout.node(view[actor]).role).end,
                info,
            );
        }
        if !is_dropped && layout.program.bound == 0 {
            return Ok(());
        }
        for send in sends {
            let mut after = view.to_vec();
            let info = if is_dropped {
                self.dropped(&mut after, actor)
            } else {
                let Some(info) = self.enqueue(&mut after, actor, peer, to.link, send.message) else { break };
                info
            };
            let info = EdgeInfo { step: self.step(actor, actor).step, ..info };
            self.go(after, actor, send.next, info)?;
        }
        Ok(())
    }

    pub(crate) fn post(
        &mut self,
        actor: ActorIndex,
        to: Party,
        message: MessageId,
        jump: Jump,
    ) -> StepResult {
        let mut is_seen = false;
        for peer in self.layout.all(self.view, to.who) {
            self.post_to(actor, peer, to.link, message, jump)?;
            is_seen = true;
        }
        if is_seen || !matches!(to.who, Who::Named(_)) {
            return Ok(());
        }
        // The name is a stranger's, who may have ended. So the poster may not be served.
        let info = EdgeInfo {
            produces: Some(Resource::Messages(None, to.link, message)),
            ..self.step(actor, actor)
        };
        self.go(self.view.to_vec(), actor, jump.next, info)
    }

    pub(crate) fn post_to(
        &mut self,
        actor: ActorIndex,
        peer: ActorIndex,
        link: LinkId,
        message: MessageId,
        jump: Jump,
    ) -> StepResult {
        let mut after = self.view.to_vec();
        let info = if self.layout.has_ended(after[peer]) || self.queue(actor, peer, link) == CUT {
            self.dropped(&mut after, actor)
        } else {
            self.enqueue(&mut after, actor, peer, link, message).ok_or(Failure::Overflow(link))?
        };
        let info = EdgeInfo { step: self.step(actor, actor).step, ..info };
        self.jump(&mut after, actor, jump, peer);
        self.edge(after, info)
    }

    /// `None` if the queue is full.
    fn enqueue(
        &mut self,
        view: &mut [ActorState],
        from: ActorIndex,
        to: ActorIndex,
        link: LinkId,
        message: MessageId,
    ) -> Option<EdgeInfo> {
        let owner = self.layout.owner(from, to);
        view[owner].queues = self.graph.queue_sets.push(view[owner].queues, link, message)?;
        if let FirstMessage::Unsent = view[from].first_message {
            view[from].first_message = FirstMessage::Queued(link);
        }
        Some(EdgeInfo {
            serves: [Some(from), None],
            produces: self.resource(owner, link, message),
            ..EdgeInfo::default()
        })
    }

    /// It serves nobody. But all that is asked of a sender that runs ahead is that it moves.
    fn dropped(&self, view: &mut [ActorState], from: ActorIndex) -> EdgeInfo {
        if let FirstMessage::Unsent = view[from].first_message {
            view[from].first_message = FirstMessage::Refused;
        }
        EdgeInfo { serves: [(self.mode == SendMode::RunsAhead).then_some(from), None], ..EdgeInfo::default() }
    }
}
