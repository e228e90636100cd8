//! Adds to the proof's state graph the steps that send, post or receive a message, or that wait for a peer to end.

use super::expander::{Expander, StepResult};
use crate::algorithms::{EMPTY, MessageId, QueueId};
use crate::lowered::{NodeKind, Queueing};
use crate::views::graph::{EdgeInfo, Failure, Resource, SendMode};
use crate::views::program::{ActorIndex, LinkId, Mask, Selector, ViewPeer, ViewTransition};
use crate::views::queues::CUT;
use crate::views::view::{ActorState, FirstMessage};

impl Expander<'_> {
    /// Adds to the state graph the steps in which the role or member at index `actor` receives from any role or member
    /// in `self.view`.
    pub fn receive(&mut self, actor: ActorIndex) -> StepResult {
        let (layout, view) = (self.layout, self.view);
        let awaited = &layout.node(view[actor]).awaited;
        for (index, from) in awaited.iter().enumerate() {
            for peer in layout.candidates(view, from.selector) {
                // The role may wait on one member in several ways, such as through two variables. Receive from it only
                // once.
                if layout.matches(view, peer, from.selector)
                    && (peer < layout.singles
                        || !awaited[..index].iter().any(|it| layout.matches(view, peer, it.selector)))
                {
                    self.receive_from(actor, peer, from.link)?;
                }
            }
        }
        Ok(())
    }

    /// Adds to the state graph the steps in which the role or member at index `actor` receives from `peer`. It takes
    /// the first message queued on `link` or, if there is none, a message that `peer` is waiting to send.
    pub fn receive_from(&mut self, actor: ActorIndex, peer: ActorIndex, link: LinkId) -> StepResult {
        let (layout, view) = (self.layout, self.view);
        let queue = self.queue(peer, actor, link);
        if queue != EMPTY {
            return self.read_queue(actor, peer, link, queue);
        }
        let sender = layout.node(view[peer]);
        let Some(to) = sender.recipient() else { return Ok(()) };
        if layout.program.bound > 0 || !layout.matches(view, actor, to.selector) {
            return Ok(());
        }
        for send in &sender.messages {
            let info = EdgeInfo { serves: [Some(actor), Some(peer)], ..self.new_step(actor, peer) };
            let mut after = view.to_vec();
            after[actor].first_message = after[actor].first_message.after_a_message();
            after[peer].first_message = after[peer].first_message.after_a_message();
            self.advance(&mut after, peer, send.jump.next);
            self.deliver(after, actor, peer, send.message, info)?;
        }
        Ok(())
    }

    /// Adds to the state graph the step in which the role or member at index `actor` reads from `queue`. The step has
    /// an edge for each message that may be first in the queue.
    fn read_queue(
        &mut self,
        actor: ActorIndex,
        peer: ActorIndex,
        link: LinkId,
        queue: QueueId,
    ) -> StepResult {
        if queue == CUT {
            return Ok(());
        }
        let (owner, step) = (self.layout.owner(peer, actor), self.new_step(actor, actor));
        let needs_running =
            if self.layout.is_unfollowed(peer) { self.layout.family(self.view[peer]) } else { 0 };
        for head in self.graph.queue_sets.heads(link, queue).to_vec() {
            let consumes = Some(self.queued(owner, link, head.message));
            let info = EdgeInfo { serves: [Some(actor), None], consumes, needs_running, ..step };
            let mut after = self.view.to_vec();
            after[owner].queues = self.graph.queue_sets.pop(after[owner].queues, link, head);
            after[actor].first_message = after[actor].first_message.after_a_message();
            if after[peer].first_message == FirstMessage::Queued(link) {
                after[peer].first_message = FirstMessage::Passed;
            }
            self.deliver(after, actor, peer, head.message, info)?;
        }
        Ok(())
    }

    /// Hands `message` from `peer` to the role or member at index `actor`, and adds an edge for each of its receives
    /// that accepts the message. Fails if none does. The caller has already updated the sender and the queue in `view`.
    fn deliver(
        &mut self,
        view: Vec<ActorState>,
        actor: ActorIndex,
        peer: ActorIndex,
        message: MessageId,
        info: EdgeInfo,
    ) -> StepResult {
        let (layout, node) = (self.layout, self.view[actor].node);
        let receives = &layout.program.node(node).messages;
        self.graph.received.intern(node, message);
        self.graph.is_woken[node as usize] = true;
        for sent in &layout.program.messages[message as usize].variants {
            self.budget.spend(receives.len() / 8)?;
            let (mut index, mut is_accepted) = (0, false);
            while index < receives.len() {
                let receive = &receives[index];
                if layout.program.accepts(receive, sent.label, sent.sort)
                    && layout.matches(self.view, peer, receive.peer.selector)
                {
                    if layout.program.messages[message as usize].queueing == Queueing::Defer
                        && layout.program.lowered.talks_after(receive.id)
                    {
                        return Err(Failure::EarlyDefer(node, message));
                    }
                    let mut after = view.clone();
                    self.advance_and_bind(&mut after, actor, receive.jump, peer);
                    self.add_edge(after, info)?;
                    is_accepted = true;
                }
                index += 1;
            }
            if !is_accepted {
                return Err(Failure::Refused(node, message));
            }
        }
        Ok(())
    }

    /// Adds to the state graph the step in which the role or member at index `actor` sees that the peers it waits for
    /// have ended. Does nothing if a tracked one of those peers is still running, or has messages queued for it.
    pub fn closed(&mut self, actor: ActorIndex, transition: &ViewTransition) -> StepResult {
        let (layout, view) = (self.layout, self.view);
        let (mut needs_ended, mut seen_closed): (Mask, Mask) = (0, 0);
        for &ViewPeer { selector, link } in &transition.closed {
            let mut is_in_view = false;
            for peer in layout.candidates(view, selector) {
                if !layout.matches(view, peer, selector) {
                    continue;
                }
                if !layout.has_ended(view[peer]) || self.queue(peer, actor, link) != EMPTY {
                    return Ok(());
                }
                is_in_view = true;
                if matches!(selector, Selector::Any(_)) && layout.followed.contains(&peer) {
                    let role = layout.program.role_info(layout.roles[peer]);
                    needs_ended |= role.family;
                    // An open family closes when its last handle is dropped. No role can tell when that happens, so
                    // assume that it has happened now.
                    seen_closed |= if role.is_open { role.family } else { 0 };
                }
            }
            if !is_in_view && matches!(selector, Selector::Named(_)) {
                return Ok(());
            }
        }
        self.graph.is_woken[view[actor].node as usize] = true;
        let movers = self.movers.len();
        let info = EdgeInfo { needs_ended, ..self.new_step(actor, actor) };
        if needs_ended != 0 {
            // A member outside the view may still be running, so this role may be blocked after all.
            self.movers.truncate(movers);
        }
        let mut after = view.to_vec();
        after[actor].bits |= seen_closed;
        self.add_move(after, actor, transition.jump.next, info)
    }

    /// Adds to the state graph the steps in which the sender at index `actor` completes a send without its receiver
    /// moving, because the message is queued or dropped.
    pub fn send(&mut self, actor: ActorIndex) -> StepResult {
        let (layout, view) = (self.layout, self.view);
        let left = |actor: ActorIndex| layout.program.role_info(layout.node(view[actor]).role).left;
        let node = layout.node(view[actor]);
        let to = node.awaited[0];
        let Some(peer) = layout.select(view, to.selector).next() else { return Ok(()) };
        let has_ended = layout.has_ended(view[peer]);
        let has_left = has_ended && left(peer).is_some();
        let is_dropped = has_left || self.queue(actor, peer, to.link) == CUT;
        if has_ended && !has_left && self.fail_first_message(actor)? {
            return Ok(());
        }
        if !is_dropped && layout.program.bound == 0 {
            return Ok(());
        }
        for send in &node.messages {
            let mut after = view.to_vec();
            let info = if is_dropped {
                self.drop_message(&mut after, actor)
            } else {
                let Some(info) = self.enqueue(&mut after, actor, peer, send) else { break };
                info
            };
            let info = EdgeInfo { step: self.new_step(actor, actor).step, ..info };
            self.add_move(after, actor, send.jump.next, info)?;
        }
        Ok(())
    }

    /// Adds to the state graph the steps in which the role or member at index `actor` makes `post`: one for each
    /// tracked role or member that can be the receiver.
    pub fn post(&mut self, actor: ActorIndex, post: &ViewTransition) -> StepResult {
        let mut is_in_view = false;
        for peer in self.layout.select(self.view, post.peer.selector) {
            self.post_to(actor, peer, post)?;
            is_in_view = true;
        }
        if is_in_view || post.queueing.needs_room() || !matches!(post.peer.selector, Selector::Named(_)) {
            return Ok(());
        }
        // The receiver is named by a variable such as `w`, but is not in `self.view`, so its state is unknown. It may
        // have ended and drop the message, so do not count the post as progress.
        let produces = Some(Resource::Messages(None, post.peer.link, post.message));
        let info = EdgeInfo { produces, ..self.new_step(actor, actor) };
        self.add_move(self.view.to_vec(), actor, post.jump.next, info)
    }

    pub fn post_to(&mut self, actor: ActorIndex, peer: ActorIndex, post: &ViewTransition) -> StepResult {
        if post.queueing.needs_room() {
            return self.send_if_room(actor, peer, post);
        }
        if self.layout.program.messages[post.message as usize].queueing == Queueing::Defer
            && self.has_unread(actor, peer)
        {
            return Err(Failure::EarlyDefer(self.view[peer].node, post.message));
        }
        let (mut after, link) = (self.view.to_vec(), post.peer.link);
        let info = if self.layout.has_ended(after[peer]) || self.queue(actor, peer, link) == CUT {
            self.drop_message(&mut after, actor)
        } else {
            self.enqueue(&mut after, actor, peer, post).ok_or(Failure::Overflow(link))?
        };
        let info = EdgeInfo { step: self.new_step(actor, actor).step, ..info };
        self.advance_and_bind(&mut after, actor, post.jump, peer);
        self.add_edge(after, info)
    }

    /// Adds to the state graph the step in which the role or member at index `actor` finds room for the message of
    /// `send` at `peer`. The step gets an edge only if it is certain: it is a send arm, and `peer` waits for the sender
    /// with nothing queued.
    fn send_if_room(&mut self, actor: ActorIndex, peer: ActorIndex, send: &ViewTransition) -> StepResult {
        let (layout, view, is_arm) = (self.layout, self.view, send.queueing == Queueing::Arm);
        let (receiver, queue) = (layout.node(view[peer]), self.queue(actor, peer, send.peer.link));
        let has_ended = layout.has_ended(view[peer]);
        if has_ended && !is_arm {
            return Ok(());
        }
        if has_ended {
            self.fail_first_message(actor)?;
        }
        let mut after = view.to_vec();
        let info = match has_ended || queue == CUT {
            true => self.drop_message(&mut after, actor),
            false => self.enqueue(&mut after, actor, peer, send).ok_or(Failure::Overflow(send.peer.link))?,
        };
        self.graph.is_woken[view[actor].node as usize] |= is_arm;
        self.advance_and_bind(&mut after, actor, send.jump, peer);
        let is_awaited = receiver.kind != NodeKind::Send
            && receiver.awaited.iter().any(|from| layout.matches(view, actor, from.selector));
        if !(is_arm && is_awaited && queue == EMPTY) {
            return self.add_view(after).map(drop);
        }
        let info = EdgeInfo { step: self.new_step(actor, peer).step, ..info };
        self.add_edge(after, info)
    }

    /// Call this when the receiver of a message from index `actor` has ended. If the sender is a member that has just
    /// joined, it fails, and so leaves. This then adds that step, and returns true.
    fn fail_first_message(&mut self, actor: ActorIndex) -> Result<bool, Failure> {
        let (layout, state) = (self.layout, self.view[actor]);
        let is_new = matches!(state.first_message, FirstMessage::Unsent | FirstMessage::Refused);
        let Some(left) = layout.program.role_info(layout.node(state).role).left.filter(|_| is_new) else {
            return Ok(false);
        };
        let (info, mut after) = (self.new_step(actor, actor), self.view.to_vec());
        self.advance(&mut after, actor, left);
        self.lost = None;
        self.add_edge(after, info).map(|()| true)
    }

    /// Whether the role at index `actor` has a message from `member` to read.
    fn has_unread(&self, actor: ActorIndex, member: ActorIndex) -> bool {
        let (program, role) = (self.layout.program, self.layout.node(self.view[actor]).role);
        let links = self.graph.queue_sets.links(self.view[member].queues);
        links.iter().any(|&(link, queue)| program.link(link).to == role && queue != CUT)
    }

    /// Fails if the member at index `actor` has a deferred message to read, and is in a state that needs other roles.
    pub fn check_deferred(&self, actor: ActorIndex) -> StepResult {
        let (program, state, queue_sets) = (self.layout.program, self.view[actor], &self.graph.queue_sets);
        let node = &program.lowered.nodes[state.node as usize];
        for &(link, queue) in queue_sets.links(state.queues) {
            if let Some(message) = queue_sets
                .find(link, queue, &|message| program.messages[message as usize].queueing == Queueing::Defer)
                && program.lowered.while_deferred(node, program.link(link).from).is_some()
            {
                return Err(Failure::EarlyDefer(state.node, message));
            }
        }
        Ok(())
    }

    /// Adds the message of `send` to the queue from `from` to `to` in `view`, and returns the data for that step's
    /// edge. Returns `None` if the queue is full.
    fn enqueue(
        &mut self,
        view: &mut [ActorState],
        from: ActorIndex,
        to: ActorIndex,
        send: &ViewTransition,
    ) -> Option<EdgeInfo> {
        let (owner, link) = (self.layout.owner(from, to), send.peer.link);
        view[owner].queues = self.graph.queue_sets.push(view[owner].queues, link, send.message)?;
        if let FirstMessage::Unsent = view[from].first_message {
            view[from].first_message = FirstMessage::Queued(link);
        }
        let produces = Some(self.queued(owner, link, send.message));
        Some(EdgeInfo { serves: [Some(from), None], produces, ..EdgeInfo::default() })
    }

    /// Drops a message from the sender at index `from`, and returns the data for that step's edge. If it was a new
    /// member's first message, this marks the member in `view` as about to fail.
    ///
    /// A dropped message counts as progress only in [`SendMode::RunsAhead`], which just checks that senders are not
    /// blocked.
    fn drop_message(&self, view: &mut [ActorState], from: ActorIndex) -> EdgeInfo {
        if let FirstMessage::Unsent = view[from].first_message {
            view[from].first_message = FirstMessage::Refused;
        }
        EdgeInfo { serves: [(self.mode == SendMode::RunsAhead).then_some(from), None], ..EdgeInfo::default() }
    }

    /// Identifies the queued copies of `message` on `link`, in the queue that is stored with the role or member at
    /// index `owner`.
    fn queued(&self, owner: ActorIndex, link: LinkId, message: MessageId) -> Resource {
        Resource::Messages((!self.layout.is_unfollowed(owner)).then_some(owner), link, message)
    }
}
