//! Who is in a family, and what changes when someone joins or leaves.

use std::mem::ManuallyDrop;

use super::storage::{Lane, Line, Lines, SlotId, is_from_members, links};
use super::{Bell, Member, SeatId, Sleeper, is_open};
use crate::protocol::message::Protocol;
use crate::protocol::shape::{LinkId, RoleId, StateId};

/// The index in a seat that has no member.
const VACANT: u64 = u64::MAX;

#[repr(align(64))]
pub(crate) struct Seat {
    index: u64,
    /// The ports that know this seat: the member's own, and its loans.
    claims: u32,
    pub(crate) has_left: bool,
    /// Whether it has left with nothing to do but fail.
    is_doomed: bool,
    /// Whether it is a member of `[..]` that has passed no message.
    pub(crate) is_new: bool,
    /// The role that ended without reading its first message.
    pub(crate) refuser: Option<RoleId>,
    pub(crate) sleeper: Option<Sleeper>,
    /// The state that a loan has given back, and otherwise [`StateId::LENT`].
    pub(crate) returned: StateId,
    /// Whether a lender went away while its loan was out.
    pub(crate) is_abandoned: bool,
    /// Whether it gave up a wait that blocked its peers.
    pub(crate) has_stalled: bool,
    /// If it is vacant: the next that is.
    next: SeatId,
    /// Whether its last member left its reference to the session here.
    has_reference: bool,
}

impl Seat {
    #[inline(always)]
    fn new(index: u64, is_new: bool) -> Self {
        let returned = StateId::LENT;
        Self {
            index,
            claims: 1,
            has_left: false,
            is_doomed: false,
            is_new,
            refuser: None,
            sleeper: None,
            returned,
            is_abandoned: false,
            has_stalled: false,
            next: SeatId::NONE,
            has_reference: false,
        }
    }
}

/// What is left to do once the lock has been dropped.
#[must_use]
pub(crate) struct Aftermath<P> {
    pub(crate) singles: Vec<(RoleId, Bell)>,
    pub(crate) members: Vec<Sleeper>,
    pub(crate) unread: Vec<P>,
}

/// Nearly every member leaves with nothing to do, and so makes none.
type Pending<P> = Option<Box<Aftermath<P>>>;

impl<P> Default for Aftermath<P> {
    fn default() -> Self {
        Self { singles: Vec::new(), members: Vec::new(), unread: Vec::new() }
    }
}

/// What a call changes comes first, and so shares the lock's cache line.
#[repr(C)]
pub(crate) struct Roll<P> {
    joined: u64,
    /// The members that have not ended or left.
    present: u32,
    vacant: SeatId,
    lines: Lines<P>,
    seats: Vec<Seat>,
    /// In `[..]`: everyone who has a seat, by index, among some who no longer do. It is kept from its first use.
    order: Option<Vec<Member>>,
    role: RoleId,
    has_handles: bool,
    /// The first member that was doomed.
    doomed: Option<SeatId>,
}

impl<P: Protocol> Roll<P> {
    pub(super) fn new(role: RoleId) -> Self {
        Self {
            joined: 0,
            present: 0,
            vacant: SeatId::NONE,
            lines: Lines::new(role),
            seats: Vec::new(),
            order: None,
            role,
            has_handles: is_open::<P>(role),
            doomed: None,
        }
    }

    #[inline(always)]
    fn links(&self) -> &'static [LinkId] {
        links::<P>(self.role)
    }

    #[inline(always)]
    fn is_open(&self) -> bool {
        is_open::<P>(self.role)
    }

    #[inline(always)]
    pub(crate) fn seat(&mut self, seat: SeatId) -> &mut Seat {
        &mut self.seats[seat.index()]
    }

    #[inline(always)]
    pub(crate) fn line(&mut self, link: LinkId) -> Line<'_, P> {
        self.lines.line(link)
    }

    #[inline(always)]
    pub(crate) fn both(&mut self, seat: SeatId, link: LinkId) -> (&mut Seat, Line<'_, P>) {
        (&mut self.seats[seat.index()], self.lines.line(link))
    }

    /// [`Self::both`], with the seat only in `[..]`.
    #[inline(always)]
    pub(crate) fn guest(&mut self, seat: SeatId, link: LinkId) -> (Option<&mut Seat>, Line<'_, P>) {
        (if self.is_open() { Some(&mut self.seats[seat.index()]) } else { None }, self.lines.line(link))
    }

    #[inline(always)]
    pub(crate) fn member(&self, seat: SeatId) -> Member {
        Member { index: self.seats[seat.index()].index, seat }
    }

    /// The first message from one member, or from any, with its sender.
    pub(crate) fn first(
        &mut self,
        link: LinkId,
        seat: Option<SeatId>,
        is_aborted: bool,
    ) -> Option<(Member, &P)> {
        let mut line = self.lines.line(link);
        let slot = if seat == Some(SeatId::NONE) { None } else { line.first(seat, is_aborted, false) }?;
        let (seat, message) = line.into_message(slot);
        Some((Member { index: self.seats[seat.index()].index, seat }, message))
    }

    /// The member's seat, unless that has passed on.
    #[inline(always)]
    pub(crate) fn find(&self, Member { index, seat }: Member) -> Option<SeatId> {
        self.seats.get(seat.index()).is_some_and(|own| own.index == index).then_some(seat)
    }

    #[inline(always)]
    pub(crate) fn is_gone(&self, member: Member) -> bool {
        self.find(member).is_none_or(|seat| self.seats[seat.index()].has_left)
    }

    /// For a member that is about to leave with nothing to do but fail.
    pub(crate) fn doom(&mut self, seat: SeatId) {
        self.seat(seat).is_doomed = true;
        self.doomed.get_or_insert(seat);
    }

    /// The seat of this member if it is doomed. With no member, that of any that is.
    #[inline(always)]
    pub(crate) fn doomed(&self, whom: Option<Member>) -> Option<SeatId> {
        // A member of `[..]` leaves instead.
        let first = self.doomed.filter(|_| !self.is_open())?;
        whom.map_or(Some(first), |member| self.find(member).filter(|seat| self.seats[seat.index()].is_doomed))
    }

    pub(crate) fn present(&self) -> usize {
        self.present as usize
    }

    /// Whether all have ended, and nobody can join.
    #[inline(always)]
    pub(crate) fn is_over(&self) -> bool {
        self.present == 0 && !self.has_handles
    }

    /// In `[..]`. One that has yet to join is as one that has left, and stays so.
    pub(crate) fn by_index(&mut self, index: usize) -> Member {
        let order = self.order();
        let found = order.binary_search_by_key(&(index as u64), |member| member.index);
        found.map_or(Member { index: index as u64, seat: SeatId::NONE }, |at| order[at])
    }

    /// In `[..]`, by index: those that have not ended, or have unread messages for `reader`.
    pub(crate) fn census(&mut self, reader: RoleId) -> Vec<Member> {
        self.forget_the_departed();
        let mut members = self.order().clone();
        let link = self.links().iter().find(|&&link| P::SHAPE.link(link).to == reader);
        let mut has_mail = |seat| link.is_some_and(|&link| self.lines.line(link).has_mail(seat));
        members.retain(|member| !self.seats[member.seat.index()].has_left || has_mail(member.seat));
        members
    }

    fn order(&mut self) -> &mut Vec<Member> {
        self.order.get_or_insert_with(|| {
            let all =
                (0..).zip(&self.seats).map(|(seat, own)| Member { index: own.index, seat: SeatId(seat) });
            let mut order: Vec<_> = all.filter(|member| member.index != VACANT).collect();
            order.sort_unstable_by_key(|member| member.index);
            order
        })
    }

    #[cold]
    fn forget_the_departed(&mut self) {
        if let Some(order) = &mut self.order {
            order.retain(|member| self.seats[member.seat.index()].index == member.index);
        }
    }

    /// Also tells whether the seat came with a reference to the session.
    #[inline(always)]
    pub(crate) fn join(&mut self) -> (SeatId, bool) {
        if self.vacant == SeatId::NONE {
            self.add_seat();
        }
        let (index, seat, is_open) = (self.joined, self.vacant, self.is_open());
        // A vacant seat has no waker to drop.
        let old = ManuallyDrop::new(std::mem::replace(self.seat(seat), Seat::new(index, is_open)));
        (self.joined, self.present, self.vacant) = (index + 1, self.present + 1, old.next);
        if self.order.is_some() {
            self.enlist(Member { index, seat });
        }
        (seat, old.has_reference)
    }

    #[inline(never)]
    fn enlist(&mut self, member: Member) {
        if self.order().len() >= 2 * self.seats.len() + 32 {
            self.forget_the_departed();
        }
        self.order().push(member);
    }

    #[cold]
    fn add_seat(&mut self) {
        let (name, most) = (P::SHAPE.role_name(self.role), P::SHAPE.most_members());
        assert!(self.seats.len() < most as usize, "`{name}` cannot have more than {most} members at once");
        self.lines.add_lanes(self.role);
        self.seats.push(Seat::new(VACANT, false));
        self.vacant = SeatId(self.seats.len() as u32 - 1);
    }

    /// For a loan.
    pub(crate) fn claim(&mut self, seat: SeatId) {
        self.seat(seat).claims += 1;
    }

    /// Whether only one port knows the seat.
    #[inline(always)]
    pub(crate) fn has_one_claim(&self, seat: SeatId) -> bool {
        self.seats[seat.index()].claims == 1
    }

    /// For a port that will not use the seat again.
    #[inline(always)]
    pub(crate) fn disclaim(&mut self, seat: SeatId) {
        self.seat(seat).claims -= 1;
        self.tidy(seat);
    }

    /// In `[..]`, frees the seat if its member is gone and all that it sent has been read.
    #[inline(always)]
    pub(crate) fn tidy(&mut self, seat: SeatId) {
        if self.is_open() && matches!(self.seat(seat), Seat { claims: 0, has_left: true, .. }) {
            self.vacate(seat);
        }
    }

    fn vacate(&mut self, seat: SeatId) {
        let has_mail = self.lines.lanes_of(self.role, seat).iter().any(Lane::has_mail);
        if !has_mail && self.seat(seat).index != VACANT {
            self.pass_on(seat);
        }
    }

    #[inline(always)]
    fn pass_on(&mut self, seat: SeatId) {
        let own = &mut self.seats[seat.index()];
        self.lines.lanes_of(self.role, seat).fill(Lane::EMPTY);
        (own.index, own.next, self.vacant) = (VACANT, self.vacant, seat);
    }

    /// [`Self::leave`] and [`Self::disclaim`] for a member of `[..]` whose going changes nothing for anyone else, as at
    /// the end of nearly every call. It either does nothing, or does both and keeps the member's reference.
    #[inline(always)]
    pub(crate) fn slip_out(&mut self, seat: SeatId) -> bool {
        let own = &mut self.seats[seat.index()];
        if !self.has_handles || own.claims != 1 || own.sleeper.is_some() {
            return false;
        }
        let mut has_mail = false;
        for &link in links::<P>(self.role) {
            let lane = &self.lines.line(link).lanes[seat];
            let is_empty = !lane.has_mail();
            if lane.is_awaited || !is_empty && (lane.offer != SlotId::NONE || !is_from_members::<P>(link)) {
                return false;
            }
            has_mail |= !is_empty;
        }
        (own.claims, own.has_left, own.has_reference) = (0, true, true);
        self.present -= 1;
        if !has_mail {
            self.pass_on(seat);
        }
        true
    }

    /// A member has made its last use of a link.
    #[inline]
    pub(crate) fn leave(&mut self, seat: SeatId) -> Pending<P> {
        let mut after: Pending<P> = None;
        if std::mem::replace(&mut self.seat(seat).has_left, true) {
            return after;
        }
        self.present -= 1;
        let concerns_all = self.is_over() || self.seat(seat).is_doomed;
        for &link in self.links() {
            let (ends, mut line) = (P::SHAPE.link(link), self.lines.line(link));
            let is_sender = is_from_members::<P>(link);
            // A wait for any member may have declined this offer, and must then look at the message behind it.
            let for_anyone = concerns_all || line.is_offering(seat);
            while let Some(parcel) = if is_sender { line.abandon(seat) } else { line.refuse(seat) } {
                after.get_or_insert_default().unread.push(parcel.message);
            }
            if let Some(bell) = line.alert(seat, for_anyone) {
                after.get_or_insert_default().singles.push((ends.other(self.role), bell));
            }
        }
        after
    }

    /// The last handle has gone. Also gives the number of references that the seats kept.
    pub(crate) fn close(&mut self) -> (Aftermath<P>, usize) {
        self.has_handles = false;
        let references =
            self.seats.iter_mut().map(|own| usize::from(std::mem::take(&mut own.has_reference))).sum();
        (Aftermath { singles: self.bells(), ..Aftermath::default() }, references)
    }

    /// A single role has made its last use of a link. Tells whether messages for it were unread.
    pub(crate) fn lose(&mut self, single: RoleId) -> (Aftermath<P>, bool) {
        let (mut after, mut was_needed) = (Aftermath::default(), false);
        let mut links = self.links().to_vec();
        links.retain(|&link| P::SHAPE.link(link).other(self.role) == single);
        links.iter().for_each(|&link| self.line(link).head.is_cut = true);
        for seat in (0..if links.is_empty() { 0 } else { self.seats.len() as u32 }).map(SeatId) {
            for &link in &links {
                let ((own, mut line), is_sender) =
                    (self.both(seat, link), P::SHAPE.link(link).from == single);
                while let Some(parcel) = if is_sender { line.abandon(seat) } else { line.refuse(seat) } {
                    own.refuser = own.refuser.or(parcel.is_first.then_some(single));
                    was_needed |= !is_sender;
                    after.unread.push(parcel.message);
                }
            }
            after.members.extend(self.seat(seat).sleeper.take());
            self.tidy(seat);
        }
        (after, was_needed)
    }

    /// Everyone who waits.
    pub(crate) fn interrupt(&mut self) -> Aftermath<P> {
        let members = self.seats.iter_mut().filter_map(|seat| seat.sleeper.take()).collect();
        Aftermath { singles: self.bells(), members, unread: Vec::new() }
    }

    fn bells(&mut self) -> Vec<(RoleId, Bell)> {
        let links = self.links().iter();
        let bell = |&link| Some((P::SHAPE.link(link).other(self.role), self.line(link).interrupt()?));
        links.filter_map(bell).collect()
    }
}
