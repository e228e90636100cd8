//! The state of each role at the moment of a fault, and the links on which messages have stopped.

use std::collections::HashSet;

use isosession_checker::{
    Act, Fault, FaultKind, Label, Origin, Role, SilentKind, Sort, StepKind, Summand, System, Whom,
};

/// The roles of a session as they stand at the end of a fault's trace.
#[derive(Clone, Copy)]
pub struct Snapshot<'a> {
    /// The session in which the fault was found.
    pub system: &'a System,
    pub fault: &'a Fault,
}

/// A link on which no further message passes, because its two ends disagree.
#[derive(Clone)]
pub struct Stall {
    pub from: Role,
    pub to: Role,
    pub kind: StallKind,
}

/// How the sender and the receiver of a blocked link disagree.
#[derive(Clone)]
pub enum StallKind {
    /// The receiver waits for one of these labels, but the sender sends nothing.
    Unsent(Vec<Label>),
    /// The sender offers one of these labels, but the receiver is not receiving from it.
    Unread(Vec<Label>),
    /// The receiver is receiving from the sender, but does not accept the label that the sender offers.
    Refused(Label),
}

impl Stall {
    /// The labels that the sender of this blocked link cannot deliver. Empty if it is the receiver that waits in vain.
    pub fn undelivered(&self) -> &[Label] {
        match &self.kind {
            StallKind::Unsent(_) => &[],
            StallKind::Unread(labels) => labels,
            StallKind::Refused(label) => std::slice::from_ref(label),
        }
    }
}

impl<'a> Snapshot<'a> {
    /// The source location that `role` has reached when the fault happens.
    pub fn place(self, role: Role) -> Option<Origin> {
        self.fault.place_of(role)
    }

    /// Whether `role` has returned or has left the session.
    pub fn has_ended(self, role: Role) -> bool {
        self.fault.standing(role).is_some_and(|standing| standing.has_ended(self.system))
    }

    /// Whether `role` is one of the roles that the fault reports as stuck.
    pub fn is_stuck(self, role: Role) -> bool {
        self.fault.roles.contains(&role)
    }

    /// Whether `role` is in a loop that never sends, receives or ends.
    pub fn loops_silently(self, role: Role) -> bool {
        self.fault.standing(role).is_some_and(|standing| {
            matches!(self.transitions(role), [only] if only.act == Act::Event && only.next == standing.state)
        })
    }

    /// The transitions out of the state that `role` is in when the fault happens.
    pub fn transitions(self, role: Role) -> &'a [Summand] {
        let machine = self.system.machine(role);
        self.fault.standing(role).map_or(&[], |standing| machine.state(standing.state).summands())
    }

    /// The peers that `role` is waiting for, to send or to receive.
    pub fn awaited(self, role: Role) -> Vec<Role> {
        self.fault.standing(role).map_or_else(Vec::new, |standing| standing.awaited(self.system))
    }

    /// The peer to which `role` is waiting to send.
    pub fn sends_to(self, role: Role) -> Option<Role> {
        self.fault.standing(role)?.sends_to(self.system)
    }

    /// The labels that `from` can send to `to` in its current state.
    pub fn sendable(self, from: Role, to: Role) -> Vec<Label> {
        self.labels(from, |act| matches!(act, Act::Send { peer, .. } if *peer == to))
    }

    /// The labels of the send arms that `from` has for `to` in its current state.
    fn in_send_arms(self, from: Role, to: Role) -> Vec<Label> {
        self.labels(from, |act| act.is_send_arm() && act.peers() == [to])
    }

    /// Whether `role` is waiting for a message from `peer`, or for its end.
    pub fn listens_to(self, role: Role, peer: Role) -> bool {
        let mut with_peer = self.transitions(role).iter().filter(|step| step.act.peers().contains(&peer));
        let only_sends = with_peer.next().is_some_and(|first| first.act.is_send_arm());
        self.sends_to(role).is_none() && self.awaited(role).contains(&peer) && !only_sends
    }

    /// The labels that `to` could receive next from `from`: the head of the queue, or else what `from` waits to send.
    pub fn offered(self, from: Role, to: Role) -> Vec<Label> {
        let steps = |kind| {
            self.fault.trace.iter().filter(move |step| (step.from, step.to, step.kind) == (from, to, kind))
        };
        match steps(StepKind::Send).nth(steps(StepKind::Receive).count()) {
            Some(head) => vec![head.label],
            None if self.sends_to(from) == Some(to) => self.sendable(from, to),
            None if self.has_ended(from) => Vec::new(),
            None => self.in_send_arms(from, to),
        }
    }

    /// What `role` did along the trace, in order: its messages, and each time it saw a peer end. Payload types are
    /// left as `Sort::UNIT`.
    pub fn history(self, role: Role) -> Vec<Act> {
        let ends_seen = self.fault.silent.iter().filter(|step| {
            step.role == role && matches!(step.kind, SilentKind::Closed | SilentKind::Dropped)
        });
        let mut history: Vec<(usize, Act)> =
            ends_seen.map(|step| (step.after, step.act(self.system).clone())).collect();
        for (index, step) in self.fault.trace.iter().enumerate() {
            let (whom, label, sort) = (Whom::Role, step.label, Sort::UNIT);
            let sends = step.from == role && step.kind != StepKind::Receive;
            let act = if sends && step.is_send_arm {
                Act::SendArm { peer: step.to, whom, label, sort }
            } else if sends && step.is_post {
                Act::Post { peer: step.to, whom, label, sort }
            } else if sends {
                Act::Send { peer: step.to, whom, label, sort }
            } else if step.to == role && step.kind != StepKind::Send {
                Act::Receive { peer: step.from, whom, label, sort }
            } else {
                continue;
            };
            history.push((index, act));
        }
        history.sort_by_key(|(index, _)| *index);
        history.into_iter().map(|(_, act)| act).collect()
    }

    /// A cycle of roles in which each waits to send to the next.
    pub fn send_cycle(self) -> Option<Vec<Role>> {
        let mut seen = HashSet::new();
        self.fault.roles.iter().find_map(|&start| {
            let chain = std::iter::successors(Some(start), |&role| self.sends_to(role));
            let chain: Vec<Role> = chain.take_while(|&role| seen.insert(role)).collect();
            let next = self.sends_to(*chain.last()?)?;
            Some(chain[chain.iter().position(|&role| role == next)?..].to_vec())
        })
    }

    /// The blocked links that cause the fault. A link that is blocked only as a consequence of these is left out.
    pub fn stalls(self) -> Vec<Stall> {
        let links: Vec<(Role, Role)> = match (self.fault.kind, &self.fault.roles[..]) {
            (FaultKind::Mismatch, &[one, other]) => vec![(one, other), (other, one)],
            (FaultKind::Deadlock | FaultKind::Starvation, _) => {
                let queued =
                    self.fault.trace.iter().filter(|step| step.kind == StepKind::Send && !step.is_post);
                let unread = queued.map(|step| (step.from, step.to)).filter(|&(_, to)| self.has_ended(to));
                self.root_links().into_iter().chain(unread).collect()
            }
            _ => Vec::new(),
        };
        let mut seen = HashSet::new();
        let links = links.into_iter().filter(|&link| seen.insert(link));
        links.filter_map(|(from, to)| Some(Stall { from, to, kind: self.stall_kind(from, to)? })).collect()
    }

    /// Finds the links at the root of a fault, by tracing who waits for whom from the role that the checker blames. If
    /// the waits form a cycle, returns its links as (sender, receiver). Otherwise returns the link of the last wait in
    /// the chain.
    fn root_links(self) -> Vec<(Role, Role)> {
        let link = |&(role, peer): &(Role, Role)| {
            if self.listens_to(role, peer) { (peer, role) } else { (role, peer) }
        };
        let blamed = self.fault.roles.iter().find(|&&role| self.place(role) == Some(self.fault.blame()));
        let mut waits: Vec<(Role, Role)> = Vec::new();
        let mut next = blamed.or(self.fault.roles.first()).copied();
        while let Some(role) = next
            && let Some(&peer) = self.awaited(role).first()
        {
            waits.push((role, peer));
            if let Some(start) = waits.iter().position(|&(waiter, _)| waiter == peer) {
                return waits[start..].iter().map(link).collect();
            }
            next = self.is_stuck(peer).then_some(peer);
        }
        waits.last().map(link).into_iter().collect()
    }

    /// The labels of the transitions out of the current state of `role` that pass `filter`, in source order.
    fn labels(self, role: Role, filter: impl Fn(&Act) -> bool) -> Vec<Label> {
        let transitions = self.transitions(role).iter().filter(|transition| filter(&transition.act));
        let mut edges: Vec<_> = transitions.filter_map(Summand::edge).collect();
        edges.sort_by_key(|edge| edge.origin);
        edges.iter().map(|edge| edge.label).collect()
    }

    fn stall_kind(self, from: Role, to: Role) -> Option<StallKind> {
        self.fault.standing(to)?;
        let is_receiving = self.listens_to(to, from);
        let wanted = self.labels(to, |act| matches!(act, Act::Receive { peer, .. } if *peer == from));
        let offered = self.offered(from, to);
        match (is_receiving, offered.is_empty()) {
            (true, true) => Some(StallKind::Unsent(wanted)),
            (true, false) => {
                offered.into_iter().find(|label| !wanted.contains(label)).map(StallKind::Refused)
            }
            (false, false) => Some(StallKind::Unread(offered)),
            (false, true) => None,
        }
    }
}
