//! What each function that explains a fault is given: the fault, and the session that it was found in.

use std::cell::OnceCell;

use isosession_checker::process::Turn;
use isosession_checker::{Direction, Fault, Label, Origin, Role, Summand, System};

use super::link_messages::LinkMessages;
use super::snapshot::{Snapshot, Stall};
use crate::advice::edit::Recheck;
use crate::advice::wording::Wording;
use crate::lower::{Bodies, Site};
use crate::source_map::Construct;

/// Whether a fault was found by searching the roles' types, or by searching what their bodies really do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// The search of the roles' written or inferred types.
    Types,
    /// The search of what the bodies really do, which can be less than their types allow. It runs only once the types
    /// are accepted.
    Bodies,
}

/// A session in which the check has found faults.
pub struct CheckedSession<'a> {
    pub stage: Stage,
    /// The roles' state machines, in which the faults were found.
    pub system: &'a System,
    pub bodies: &'a Bodies,
    pub wording: Wording<'a>,
    pub recheck: &'a dyn Recheck,
    /// A larger `bound` option under which the session has no fault, if there is one.
    pub sufficient_bound: Option<u32>,
}

/// One end of a link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Sender,
    Receiver,
}

/// A branch in one body that blocks a link, because the role at the link's other end is not told which way it went.
pub struct Choice {
    pub stall: Stall,
    /// Which role's body has the conditional: the sender or the receiver on the link where `stall` occurs.
    pub side: Side,
    /// The conditional, the branch that was taken, and what the other branches would have done.
    pub turn: Turn,
    /// Whether the conditional is the head of a `for` or `while` loop.
    pub is_loop_head: bool,
    /// The label that one branch of the conditional sends or receives, and the other does not.
    pub label: Label,
    /// If the conditional is in the receiver's body: the location of the receive on the branch that was not taken.
    pub other_receive: Option<Origin>,
}

/// A link between a single role and one member of a family, on which no further message can pass.
pub struct MemberStall {
    /// The blocked link. Its ends are ids from [`Context::by_member`], where each member counts as a role of its own.
    pub stall: Stall,
    /// Whether the member is the link's sender or its receiver.
    pub member_side: Side,
    pub role: Role,
    pub family: Role,
}

/// One fault, with the facts about it that the functions which look for its cause share.
pub struct Context<'a> {
    pub stage: Stage,
    pub bodies: &'a Bodies,
    pub wording: Wording<'a>,
    pub recheck: &'a dyn Recheck,
    /// The state of each role at the fault, with each family counted as one role.
    pub snapshot: Snapshot<'a>,
    /// The state of each role at the fault, with each member counted as a role of its own. The members' ids come after
    /// those of the declared roles.
    pub by_member: Snapshot<'a>,
    /// The blocked links behind the fault that have a family's member at one end.
    pub member_stalls: Vec<MemberStall>,
    /// The blocked links between two single roles that cause the fault. Empty if a blocked link has a family's member
    /// at one end: see `member_stalls`.
    pub stalls: Vec<Stall>,
    /// Caches the branch that causes the fault, because [`Self::blamed_choice`] runs searches to find it.
    pub(super) choice: OnceCell<Option<Choice>>,
}

impl<'a> Context<'a> {
    pub fn new(session: &CheckedSession<'a>, fault: &'a Fault) -> Self {
        let &CheckedSession { stage, system, bodies, wording, recheck, .. } = session;
        let (member_fault, member_system) = fault.by_member(system);
        let mut cx = Self {
            stage,
            bodies,
            wording,
            recheck,
            snapshot: Snapshot { system, fault },
            by_member: Snapshot { system: member_system, fault: member_fault },
            member_stalls: Vec::new(),
            stalls: Vec::new(),
            choice: OnceCell::new(),
        };
        cx.member_stalls =
            cx.by_member.stalls().into_iter().filter_map(|stall| cx.member_stall(stall)).collect();
        if cx.member_stalls.is_empty() {
            cx.stalls = cx.snapshot.stalls();
        }
        cx
    }

    fn member_stall(&self, stall: Stall) -> Option<MemberStall> {
        let (from, to) = (self.declared_role(stall.from), self.declared_role(stall.to));
        if self.is_family(from) {
            return Some(MemberStall { stall, member_side: Side::Sender, role: to, family: from });
        }
        self.is_family(to).then_some(MemberStall {
            stall,
            member_side: Side::Receiver,
            role: from,
            family: to,
        })
    }

    /// Maps an id in [`Self::by_member`], where each member has one of its own, to the role that the user declared. A
    /// member maps to its family.
    pub fn declared_role(&self, id: Role) -> Role {
        let Snapshot { system, fault } = self.snapshot;
        let members = fault.sizes.iter().flat_map(|&(family, size)| (0..size).map(move |_| family));
        system.names.roles().chain(members).nth(id.index()).unwrap_or(id)
    }

    pub fn is_family(&self, role: Role) -> bool {
        self.snapshot.system.size(role).is_some()
    }

    /// The name by which suggested code talks to `role`: its own, or for a family a variable that holds a member.
    pub fn peer_name(&self, role: Role) -> String {
        if self.is_family(role) { self.wording.member_variable(role) } else { self.wording.name(role).into() }
    }

    /// Whether the type of `role` was inferred from its body, so that changing the body alone can fix a fault.
    pub fn is_inferred(&self, role: Role) -> bool {
        self.recheck.inferred_body(role).is_some()
    }

    /// The messages that can pass on the blocked link `stall`, according to the state machines that have the fault.
    pub fn messages(&self, stall: &Stall) -> LinkMessages<'a> {
        LinkMessages { system: self.snapshot.system, from: stall.from, to: stall.to }
    }

    /// The kind of Rust construct, such as `for` or `select!`, that branches at the source location `origin`.
    pub fn construct(&self, origin: Origin) -> Option<Construct> {
        self.wording.session.source_map.construct(origin)
    }

    /// The text to put after a send or receive in code suggested for `role`: `.await?` if its body is async, or else
    /// `?`.
    pub fn call_suffix(&self, role: Role) -> &'static str {
        let mut functions = self.bodies.functions.iter().filter(|function| function.role == role);
        if functions.any(|function| function.item.sig.asyncness.is_some()) { ".await?" } else { "?" }
    }

    /// The receive that is written at the source location `origin`.
    pub fn receive_at(&self, origin: Origin) -> Option<&'a Site> {
        self.bodies.sites.iter().find(|site| site.origin == origin && site.direction == Direction::Receive)
    }

    /// Whether the receive at the source location `origin` accepts `label`, by name or with a catch-all pattern.
    pub fn accepts(&self, origin: Origin, label: Label) -> bool {
        self.receive_at(origin).is_some_and(|site| {
            site.accepts_other_labels || site.labels.iter().any(|mention| mention.label == label)
        })
    }

    /// Whether `step`, which receives `label`, is written for that label, and is not a catch-all such as the exit of a
    /// `while let`.
    pub(super) fn is_named(&self, step: &Summand, label: Label) -> bool {
        self.receive_at(step.origin)
            .is_none_or(|site| site.labels.iter().any(|mention| mention.label == label))
    }

    /// The first label that the receive at the source location `origin` accepts and that its peer ever sends.
    pub fn expected_label(&self, origin: Origin) -> Option<Label> {
        let site = self.receive_at(origin)?;
        let sent = self.recheck.sent_labels(site.peer, site.role);
        let named = site.labels.iter().map(|mention| mention.label).find(|label| sent.contains(label));
        named.or(sent.first().copied().filter(|_| site.accepts_other_labels))
    }

    /// Whether `role` is waiting in a `next()` when the fault happens, and so would see its peer end.
    pub fn is_at_next(&self, snapshot: Snapshot<'_>, role: Role) -> bool {
        snapshot.place(role).and_then(|place| self.receive_at(place)).is_some_and(|site| site.sees_end)
    }

    /// The location of the `select!` at which `role` is stuck. `None` if it is not at one, or has a written type.
    pub fn select_of(&self, role: Role) -> Option<Origin> {
        let place = self.snapshot.place(role)?;
        let is_select = self.construct(place) == Some(Construct::Select);
        (is_select && self.is_inferred(role) && !self.snapshot.has_ended(role)).then_some(place)
    }
}
