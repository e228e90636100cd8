//! Who is in a family, and what changes when someone joins or leaves.

use std::task::Waker;

use super::line::Line;
use super::{Member, SeatId};
use crate::message::Protocol;
use crate::shape::{LinkId, RoleId, Size, StateId};
use crate::wake::Ticket;

/// The index in a seat that has no member.
const VACANT: u64 = u64::MAX;

pub(crate) struct Seat {
    index: u64,
    /// The ports that know this seat: the member's own, and its loans.
    claims: u32,
    pub(crate) has_left: bool,
    /// Whether it is a member of `[..]` that has passed no message.
    pub(crate) is_new: bool,
    /// The role that ended without reading its first message.
    pub(crate) refuser: Option<RoleId>,
    pub(crate) waker: Option<Waker>,
    /// The state that a loan has given back, and otherwise [`StateId::LENT`].
    pub(crate) returned: StateId,
    /// Whether a lender went away while its loan was out.
    pub(crate) is_abandoned: bool,
    /// Whether it gave up a wait that blocked its peers.
    pub(crate) has_stalled: bool,
}

impl Seat {
    #[inline(always)]
    fn new(index: u64, is_new: bool) -> Self {
        let returned = StateId::LENT;
        Self {
            index,
            claims: 1,
            has_left: false,
            is_new,
            refuser: None,
            waker: None,
            returned,
            is_abandoned: false,
            has_stalled: false,
        }
    }

    /// Gives the waker that this displaces, to be dropped once the lock is.
    #[inline(always)]
    pub(crate) fn watch(&mut self, waker: Option<&Waker>) -> Option<Waker> {
        let waker = waker.filter(|waker| !self.waker.as_ref().is_some_and(|own| own.will_wake(waker)))?;
        self.waker.replace(waker.clone())
    }
}

/// What is left to do once the lock has been dropped.
#[must_use]
pub(crate) struct Aftermath<P> {
    pub(crate) singles: Vec<(RoleId, Ticket)>,
    pub(crate) members: Vec<Waker>,
    pub(crate) unread: Vec<P>,
}

/// Nearly every member leaves with nothing to do, and so makes none.
type Pending<P> = Option<Box<Aftermath<P>>>;

impl<P> Default for Aftermath<P> {
    fn default() -> Self {
        Self { singles: Vec::new(), members: Vec::new(), unread: Vec::new() }
    }
}

pub(crate) struct Roll<P> {
    role: RoleId,
    seats: Vec<Seat>,
    vacant: Vec<SeatId>,
    /// By link. Those of other roles stay empty.
    lines: Box<[Line<P>]>,
    /// In `[..]`: everyone who has a seat, by index, among some who no longer do.
    order: Vec<Member>,
    joined: u64,
    /// The members that have not ended or left.
    present: usize,
    has_handles: bool,
}

impl<P: Protocol> Roll<P> {
    pub(super) fn new(role: RoleId) -> Self {
        Self {
            role,
            seats: Vec::new(),
            vacant: Vec::new(),
            lines: P::SHAPE.links.iter().map(Line::new).collect(),
            order: Vec::new(),
            joined: 0,
            present: 0,
            has_handles: P::SHAPE.size(role) == Size::Open,
        }
    }

    #[inline(always)]
    fn links(&self) -> &'static [LinkId] {
        P::SHAPE.roles[self.role.index()].links
    }

    #[inline(always)]
    fn is_open(&self) -> bool {
        P::SHAPE.size(self.role) == Size::Open
    }

    #[inline(always)]
    pub(crate) fn seat(&mut self, seat: SeatId) -> &mut Seat {
        &mut self.seats[seat.index()]
    }

    #[inline(always)]
    pub(crate) fn line(&mut self, link: LinkId) -> &mut Line<P> {
        &mut self.lines[link.index()]
    }

    #[inline(always)]
    pub(crate) fn both(&mut self, seat: SeatId, link: LinkId) -> (&mut Seat, &mut Line<P>) {
        (&mut self.seats[seat.index()], &mut self.lines[link.index()])
    }

    #[inline(always)]
    pub(crate) fn member(&self, seat: SeatId) -> Member {
        Member { index: self.seats[seat.index()].index, seat }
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

    pub(crate) fn present(&self) -> usize {
        self.present
    }

    /// Whether all have ended, and nobody can join.
    #[inline(always)]
    pub(crate) fn is_over(&self) -> bool {
        self.present == 0 && !self.has_handles
    }

    /// In `[..]`. One that has yet to join is as one that has left, and stays so.
    pub(crate) fn by_index(&self, index: usize) -> Member {
        let found = self.order.binary_search_by_key(&(index as u64), |member| member.index);
        found.map_or(Member { index: index as u64, seat: SeatId::NONE }, |at| self.order[at])
    }

    /// In `[..]`, by index: those that have not ended, or have unread messages for `reader`.
    pub(crate) fn census(&mut self, reader: RoleId) -> Vec<Member> {
        self.forget_the_departed();
        let link = self.links().iter().find(|&&link| P::SHAPE.link(link).to == reader);
        let has_mail = |seat| link.is_some_and(|link| self.lines[link.index()].has_mail(seat));
        let is_there = |member: &Member| !self.seats[member.seat.index()].has_left || has_mail(member.seat);
        self.order.iter().copied().filter(is_there).collect()
    }

    #[cold]
    fn forget_the_departed(&mut self) {
        self.order.retain(|member| self.seats[member.seat.index()].index == member.index);
    }

    #[inline]
    pub(crate) fn join(&mut self) -> SeatId {
        let (index, is_open) = (self.joined, self.is_open());
        let seat = self.vacant.pop().unwrap_or_else(|| self.add_seat());
        // A vacant seat has no waker to drop.
        std::mem::forget(std::mem::replace(self.seat(seat), Seat::new(index, is_open)));
        (self.joined, self.present) = (index + 1, self.present + 1);
        if is_open {
            if self.order.len() >= 2 * (self.seats.len() - self.vacant.len()) + 32 {
                self.forget_the_departed();
            }
            self.order.push(Member { index, seat });
        }
        seat
    }

    #[cold]
    fn add_seat(&mut self) -> SeatId {
        let (name, most) = (P::SHAPE.role_name(self.role), P::SHAPE.most_members());
        assert!(self.seats.len() < most as usize, "`{name}` cannot have more than {most} members at once");
        self.links().iter().for_each(|&link| self.line(link).add_lane());
        self.seats.push(Seat::new(VACANT, false));
        SeatId(self.seats.len() as u32 - 1)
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
        let own = &self.seats[seat.index()];
        if own.claims == 0 && own.has_left && self.is_open() {
            self.vacate(seat);
        }
    }

    fn vacate(&mut self, seat: SeatId) {
        let links = self.links();
        if self.seat(seat).index != VACANT && !links.iter().any(|&link| self.line(link).has_mail(seat)) {
            links.iter().for_each(|&link| self.line(link).reset(seat));
            self.seat(seat).index = VACANT;
            self.vacant.push(seat);
        }
    }

    /// A member has made its last use of a link.
    #[inline]
    pub(crate) fn leave(&mut self, seat: SeatId) -> Pending<P> {
        let mut after: Pending<P> = None;
        if std::mem::replace(&mut self.seat(seat).has_left, true) {
            return after;
        }
        self.present -= 1;
        let is_over = self.is_over();
        for &link in self.links() {
            let (ends, line) = (P::SHAPE.link(link), &mut self.lines[link.index()]);
            let is_sender = ends.from == self.role;
            while let Some(parcel) = if is_sender { line.abandon(seat) } else { line.refuse(seat) } {
                after.get_or_insert_default().unread.push(parcel.message);
            }
            if let Some(ticket) = line.alert(seat, is_over) {
                after.get_or_insert_default().singles.push((ends.other(self.role), ticket));
            }
        }
        after
    }

    /// The last handle has gone.
    pub(crate) fn close(&mut self) -> Aftermath<P> {
        self.has_handles = false;
        Aftermath { singles: self.tickets(), ..Aftermath::default() }
    }

    /// A single role has made its last use of a link. Tells whether messages for it were unread.
    pub(crate) fn lose(&mut self, single: RoleId) -> (Aftermath<P>, bool) {
        let (mut after, mut was_needed) = (Aftermath::default(), false);
        let mut links = self.links().to_vec();
        links.retain(|&link| P::SHAPE.link(link).other(self.role) == single);
        links.iter().for_each(|&link| self.line(link).is_cut = true);
        for seat in (0..if links.is_empty() { 0 } else { self.seats.len() as u32 }).map(SeatId) {
            for &link in &links {
                let ((own, line), is_sender) = (self.both(seat, link), P::SHAPE.link(link).from == single);
                while let Some(parcel) = if is_sender { line.abandon(seat) } else { line.refuse(seat) } {
                    own.refuser = own.refuser.or(parcel.is_first.then_some(single));
                    was_needed |= !is_sender;
                    after.unread.push(parcel.message);
                }
            }
            after.members.extend(self.seat(seat).waker.take());
            self.tidy(seat);
        }
        (after, was_needed)
    }

    /// Everyone who waits.
    pub(crate) fn interrupt(&mut self) -> Aftermath<P> {
        let members = self.seats.iter_mut().filter_map(|seat| seat.waker.take()).collect();
        Aftermath { singles: self.tickets(), members, unread: Vec::new() }
    }

    fn tickets(&mut self) -> Vec<(RoleId, Ticket)> {
        let links = self.links().iter();
        let ticket = |&link| Some((P::SHAPE.link(link).other(self.role), self.line(link).interrupt()?));
        links.filter_map(ticket).collect()
    }
}
