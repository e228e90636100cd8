//! A session's families: creating them, waking whoever waits on them, and telling them of failures.

use std::task::Waker;

use super::{FailureOrder, Session};
use crate::base::sync::Ordering::Relaxed;
use crate::error::cause::Reason;
use crate::family::{
    AfterUnlock, Family, MemberSlotId, MemberWaker, WaiterId, WakeTarget, is_open, only_family,
};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{RoleId, Size};
use crate::queue::Waiting;
use crate::session::carrier::Disconnect;
use crate::session::remote_members::{RemoteClients, RemoteMembers, RemoteServer};
use crate::wake::{Access, WakerSlot};

impl<P: Protocol> Session<P> {
    /// Creates the session's families. `sizes` has the number of members of each fixed family, in role order.
    #[inline]
    #[track_caller]
    pub(crate) fn sized(mut self, sizes: &[usize]) -> Self {
        if const { !P::SHAPE.has_families() } {
            return self;
        }
        let (mut sizes, most) = (sizes.iter(), P::SHAPE.most_members() as usize);
        let mut end = &mut self.families;
        for (id, role) in (0..).map(RoleId).zip(P::SHAPE.roles) {
            let mut size = 0;
            if role.size == Size::Fixed {
                size = sizes.next().copied().unwrap_or(0);
                assert!(size > 0, "the family `{}` needs at least one member", role.name);
                assert!(size <= most, "the family `{}` cannot have more than {most} members", role.name);
            }
            if role.size != Size::Single {
                end = &mut end.insert(Box::new(Family::new(id, size as u32))).next;
            }
        }
        self
    }

    #[inline(always)]
    pub(super) fn families(&self) -> impl Iterator<Item = &Family<P>> {
        std::iter::successors(self.families.as_deref(), |family| family.next.as_deref())
    }

    #[inline(always)]
    pub(crate) fn is_family(role: RoleId) -> bool {
        (const { P::SHAPE.has_families() }) && P::SHAPE.size(role) != Size::Single
    }

    #[inline(always)]
    pub(crate) fn family(&self, role: RoleId) -> &Family<P> {
        let is_meant = |family: &&Family<P>| const { only_family(P::SHAPE).is_some() } || family.role == role;
        self.families().find(is_meant).expect("the role is a family")
    }

    /// The single role that has closed `family`, if one has.
    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub(crate) fn closer_of(&self, family: RoleId) -> Option<RoleId> {
        self.family(family).lock().closed_by()
    }

    /// Registers `waker` for a single role, and gives the id that a family stores in order to wake that role.
    #[inline(always)]
    pub(crate) fn waiter_id(&self, role: RoleId, waker: &Waker) -> WaiterId {
        let register =
            || WaiterId::of(WakeTarget::WakerSlot(self.roles[role.index()].waiter.register(waker)));
        self.known_waiter_id(role, waker).unwrap_or_else(register)
    }

    /// The id that a family stores in order to wake the single role `role`, or `None` if `waker` would first have to be
    /// registered. It clones and drops no waker, so it may be called under a family's lock.
    #[inline(always)]
    pub(crate) fn known_waiter_id(&self, role: RoleId, waker: &Waker) -> Option<WaiterId> {
        if self.mode.is_local() && self.ready.is_running_task(waker) {
            return Some(WaiterId::of(WakeTarget::Task(self.ready.running())));
        }
        self.roles[role.index()]
            .waiter
            .is_usual(waker)
            .then_some(WaiterId::of(WakeTarget::WakerSlot(WakerSlot::Usual)))
    }

    #[inline(always)]
    pub(crate) fn wake_single(&self, role: RoleId, waiter_id: Option<WaiterId>) {
        match waiter_id.map(WaiterId::target) {
            None => {}
            Some(WakeTarget::WakerSlot(waker_slot)) => self.wake(role, Waiting::Role(waker_slot)),
            Some(WakeTarget::Task(task)) => self.wake_member(Some(MemberWaker::Task(task))),
        }
    }

    /// What a family stores in order to wake the member that is polled with `waker`. Inside `run`, that is a task
    /// number and needs no clone.
    #[inline(always)]
    pub(crate) fn member_waker(&self, family: RoleId, waker: &Waker) -> MemberWaker {
        if self.mode.is_local() {
            let members = &self.family(family).scheduler.ready;
            if !is_open::<P>(family) && members.is_running_task(waker) {
                return MemberWaker::MemberTask(family, members.running());
            }
            if self.ready.is_running_task(waker) {
                return MemberWaker::Task(self.ready.running());
            }
        }
        MemberWaker::Waker(waker.clone())
    }

    /// Whether `kept`, which a member stored when it last waited, still wakes the same task as `waker`, and so need not
    /// be replaced.
    #[inline(always)]
    pub(crate) fn will_wake(&self, kept: &MemberWaker, waker: &Waker) -> bool {
        match kept {
            MemberWaker::Waker(kept) => kept.will_wake(waker),
            MemberWaker::Task(task) => {
                self.mode.is_local() && self.ready.is_running_task(waker) && self.ready.running().0 == task.0
            }
            MemberWaker::MemberTask(..) => false,
        }
    }

    #[inline(always)]
    pub(crate) fn wake_member(&self, member_waker: Option<MemberWaker>) {
        match member_waker {
            None => {}
            Some(MemberWaker::Waker(waker)) => waker.wake(),
            Some(_) if self.mode.access() == Access::Shared => {}
            Some(MemberWaker::Task(task)) => self.ready.wake(task),
            Some(MemberWaker::MemberTask(family, task)) => {
                let scheduler = &self.family(family).scheduler;
                scheduler.ready.push(task);
                self.ready.push(scheduler.parent_task());
            }
        }
    }

    pub(crate) fn wake_members(&self, members: Vec<MemberWaker>) {
        members.into_iter().for_each(|member_waker| self.wake_member(Some(member_waker)));
    }

    /// Does the wake-ups and drops that were put off until a family was unlocked. The drops come last, since a
    /// destructor may panic.
    #[cold]
    pub(crate) fn after_unlock(&self, AfterUnlock { single_waiters, members, unread }: AfterUnlock<P>) {
        single_waiters.into_iter().for_each(|(role, waiter_id)| self.wake_single(role, Some(waiter_id)));
        self.wake_members(members);
        drop(unread);
    }

    /// Tells each family that a single role has left, and gives the messages that will now never be read.
    pub(crate) fn leave_families(&self, role: RoleId) -> Vec<P> {
        let mut unread = Vec::new();
        for family in self.families() {
            let (mut later, was_needed) = family.lock().single_role_left(role);
            unread.append(&mut later.unread);
            if was_needed {
                self.tokens.iter().for_each(|tokens| tokens.note_unread());
                self.abort_if_failing(role, Disconnect::Ended);
            }
            self.after_unlock(later);
        }
        self.remote_clients().into_iter().for_each(|remote_clients| remote_clients.role_ended(role));
        unread
    }

    /// Records that a member of a fixed family has failed, and gives its place in the order of failures. That aborts
    /// the session, unless the member may leave, or had ended in a session without `fail_fast`. The first member to
    /// fail also sets the whole family's reason for failing, and the family's place in that order.
    #[cold]
    pub(crate) fn report_member_failure(
        &self,
        role: RoleId,
        slot: MemberSlotId,
        reason: Reason,
    ) -> FailureOrder {
        let family = self.family(role);
        let (is_first, has_left) = (family.note_failure(slot), family.lock().slot(slot).has_left);
        if is_first {
            self.cause(role).note(reason.clone());
        }
        if has_left {
            self.fail_after_end(role, Some(slot.0 as usize), reason);
        } else if !P::SHAPE.may_leave(role) {
            self.abort(role);
        }
        if is_first { self.failure_order(role) } else { FailureOrder(self.failures.fetch_add(1, Relaxed)) }
    }

    /// Aborts the session, because a role needs a member that is certain to fail.
    #[cold]
    pub(crate) fn abort_for_failing_member(&self, role: RoleId, slot: MemberSlotId) -> Disconnect {
        if self.family(role).note_failure(slot) {
            self.cause(role).note(Reason::Failed);
        }
        self.abort(role);
        Disconnect::Aborted
    }

    /// Wakes everyone who waits on a family, and tells any remote clients, because the session has aborted.
    pub(super) fn interrupt_families(&self) {
        for family in self.families() {
            let later = family.lock().interrupt();
            self.after_unlock(later);
        }
        self.remote_clients().into_iter().for_each(RemoteClients::aborted);
    }

    #[cfg(any(feature = "tcp", feature = "nats"))]
    pub(crate) fn with_remote_members(mut self, remote_members: RemoteMembers<P>) -> Self {
        self.remote_members = Some(remote_members);
        self
    }

    #[inline(always)]
    pub(crate) fn remote_clients(&self) -> Option<&dyn RemoteClients<P>> {
        match &self.remote_members {
            Some(RemoteMembers::Server(remote_clients)) if P::SHAPE.has_server() => Some(&**remote_clients),
            _ => None,
        }
    }

    #[inline(always)]
    pub(crate) fn remote_server(&self) -> Option<&dyn RemoteServer<P>> {
        match &self.remote_members {
            Some(RemoteMembers::Client(remote_server)) if P::SHAPE.has_server() => Some(&**remote_server),
            _ => None,
        }
    }
}
