//! Finds the branch in a body that a fault comes from.
//!
//! A role that branches without telling its peer can *stall* their link, so that no further message passes on it. This
//! file retraces the bodies at both ends of each stalled link, looking for the latest conditional whose other branch
//! would have suited the peer.

use isosession_checker::process::{Course, Deed, Process, Turn};
use isosession_checker::{Budget, Label, Origin, Role};

use super::context::{Choice, Context, Side};
use super::snapshot::{Snapshot, Stall, StallKind};
use crate::source_map::Construct;

/// The most branches that are cut from a body, one after another, to test whether a branch causes a fault. If the fault
/// survives every cut, each time through another branch that the peer is not told of, the first branch is still blamed.
const MAX_REMOVED_BRANCHES: usize = 3;

/// The role at the end `side` of a blocked link, and then the role at the other end.
fn role_and_peer(stall: &Stall, side: Side) -> (Role, Role) {
    match side {
        Side::Sender => (stall.from, stall.to),
        Side::Receiver => (stall.to, stall.from),
    }
}

impl Context<'_> {
    /// The branch in a body that causes the fault, because the peer is not told that it was taken. The body of a
    /// blocked link's receiver is searched before that of its sender.
    pub fn blamed_choice(&self) -> Option<&Choice> {
        let find = || {
            let budget = &mut self.recheck.budget();
            let mut ends =
                self.stalls.iter().flat_map(|stall| [(stall, Side::Receiver), (stall, Side::Sender)]);
            ends.find_map(|(stall, side)| {
                let body = self.recheck.inferred_body(role_and_peer(stall, side).0)?;
                let choice = self.latest_choice(body, self.snapshot, stall, side, budget)?;
                (choice.is_loop_head || self.causes_fault(body, &choice, budget)).then_some(choice)
            })
        };
        self.choice.get_or_init(find).as_ref()
    }

    /// Finds the last conditional that `body` passed on the way to the fault whose other branch would have kept the
    /// link `stall` from blocking. `side` says whether `body` belongs to that link's sender or its receiver.
    fn latest_choice(
        &self,
        body: &Process,
        snapshot: Snapshot<'_>,
        stall: &Stall,
        side: Side,
        budget: &mut Budget,
    ) -> Option<Choice> {
        let (role, peer) = role_and_peer(stall, side);
        let place = snapshot.place(role)?;
        let turns = body.turns(&snapshot.history(role), place, peer, budget).ok()?;
        turns.into_iter().find_map(|turn| {
            let is_loop_head = matches!(self.construct(turn.choice), Some(Construct::For | Construct::While));
            let (label, other_receive) = match side {
                Side::Receiver => self.missed_receive(&turn, is_loop_head, stall, place)?,
                Side::Sender => (self.missed_send(&turn, is_loop_head, stall, snapshot)?, None),
            };
            Some(Choice { stall: stall.clone(), side, turn, is_loop_head, label, other_receive })
        })
    }

    /// If the link `stall` is blocked because its receiver, now at `place`, took the branch `turn`: the label that the
    /// receiver waits for in vain or fails to take, and the location of the receive on the other branch. There is no
    /// such location if the receiver went round a loop once too often.
    fn missed_receive(
        &self,
        turn: &Turn,
        is_loop_head: bool,
        stall: &Stall,
        place: Origin,
    ) -> Option<(Label, Option<Origin>)> {
        let messages = self.messages(stall);
        // A loop that sends before it receives may be asking the sender for one more message, perhaps through other
        // roles. The sender then does know how often the loop runs.
        let may_request = turn.taken.0 != Deed::Receive(stall.from) && messages.flows_back();
        let loops_again = is_loop_head && turn.course == Course::Stays && !may_request;
        let missed = turn.missed.iter().filter(|(action, _)| matches!(action, Deed::Receive(_)));
        let mut receives = missed.map(|&(_, origin)| origin);
        let (label, other) = match &stall.kind {
            StallKind::Unsent(_) => return Some((self.expected_label(place).filter(|_| loops_again)?, None)),
            StallKind::Refused(last) if loops_again => {
                let item = self.expected_label(place)?;
                return messages.items_and_terminators(item).1.contains(last).then_some((item, None));
            }
            // The type may merge the receives on both branches into one state, so either receive may be the one that
            // refuses the label.
            &StallKind::Refused(label) => {
                (label, receives.find(|&other| self.accepts(other, label) != self.accepts(place, label))?)
            }
            StallKind::Unread(labels) => receives.find_map(|other| {
                let named = self.expected_label(other).filter(|label| labels.contains(label));
                let accepted = || labels.iter().copied().find(|&label| self.accepts(other, label));
                Some((named.or_else(accepted)?, other))
            })?,
        };
        (!is_loop_head || turn.course == Course::Leaves).then_some((label, Some(other)))
    }

    /// If the branch `turn` that the sender took is why the link `stall` is blocked, returns the label that the other
    /// branch would have sent.
    fn missed_send(
        &self,
        turn: &Turn,
        is_loop_head: bool,
        stall: &Stall,
        snapshot: Snapshot<'_>,
    ) -> Option<Label> {
        let receive = snapshot.place(stall.to)?;
        let mut missed = turn.missed.iter().filter_map(|&(action, _)| match action {
            Deed::Send(_, label) | Deed::Post(_, label) | Deed::SendArm(_, label) => Some(label),
            _ => None,
        });
        let leaves_loop = turn.course == Course::Leaves;
        match &stall.kind {
            // Blame the sender's conditional only if the receiver accepts `sent` at some other point, so that the two
            // roles are out of step. Otherwise the real mistake is a missing `match` arm in the receiver.
            &StallKind::Refused(sent) => {
                let is_out_of_step = self.recheck.is_received(stall.from, stall.to, sent);
                missed.find(|&label| {
                    self.accepts(receive, label) && is_out_of_step && leaves_loop && !is_loop_head
                })
            }
            StallKind::Unsent(wanted) => {
                // A receiver in `next()` would also go on if the sender ended. So if the sender is blocked in another
                // send, that send is the cause, and not this branch.
                let is_blocked_elsewhere =
                    self.is_at_next(snapshot, stall.to) && snapshot.sends_to(stall.from).is_some();
                let explains = if is_loop_head { leaves_loop } else { !is_blocked_elsewhere };
                missed.find(|label| explains && wanted.contains(label))
            }
            StallKind::Unread(_) => None,
        }
    }

    /// Whether the fault goes away once the branch that `choice` took is cut from `body`. If the same fault then comes
    /// through another branch that the peer is not told of, that branch is cut too.
    fn causes_fault(&self, body: &Process, choice: &Choice, budget: &mut Budget) -> bool {
        let (role, peer) = role_and_peer(&choice.stall, choice.side);
        let (mut body, mut turn) = (body.clone(), choice.turn.clone());
        for _ in 0..MAX_REMOVED_BRANCHES {
            body = body.without(&turn);
            let Some((system, report)) = self.recheck.with_body(role, body.clone()) else { return false };
            let Some(fault) = self.same_fault(&report, [role, peer]) else { return true };
            let snapshot = Snapshot { system: &system, fault };
            match self.latest_choice(&body, snapshot, &choice.stall, choice.side, budget) {
                Some(next) if next.is_loop_head => return true,
                Some(next) => turn = next.turn,
                None => return false,
            }
        }
        true
    }
}
