//! A fault, read as links on which one role is stuck with another.

use indexmap::IndexSet;
use isosession_checker::{
    Act, Fault, FaultKind, Label, Origin, Role, SilentKind, Sort, StepKind, Summand, System,
};

pub struct Scene<'a> {
    system: &'a System,
    pub fault: &'a Fault,
}

/// A link on which nothing more passes.
pub struct Stall {
    pub from: Role,
    pub to: Role,
    pub trouble: Trouble,
}

pub enum Trouble {
    /// The receiver waits for one of these, and the sender has nothing for it.
    Unsent(Vec<Label>),
    /// The sender has one of these, and the receiver is not listening.
    Unread(Vec<Label>),
    /// They face each other, and the receiver does not take this.
    Refused(Label),
}

impl<'a> Scene<'a> {
    pub fn new(system: &'a System, fault: &'a Fault) -> Self {
        Self { system, fault }
    }

    pub fn place(&self, role: Role) -> Option<Origin> {
        self.fault.place_of(role)
    }

    /// A role that has left has ended.
    pub fn has_ended(&self, role: Role) -> bool {
        self.fault.standing(role).is_some_and(|at| at.has_ended(self.system))
    }

    /// Whether the role is in a loop that never talks and never ends.
    pub fn is_silent(&self, role: Role) -> bool {
        self.fault.standing(role).is_some_and(
            |at| matches!(self.ways(role), [only] if only.act == Act::Event && only.next == at.state),
        )
    }

    /// The messages and `closed`s that have brought a role to the fault. Their sorts mean nothing.
    pub fn past(&self, role: Role) -> Vec<Act> {
        let closings = self.fault.silent.iter().filter(|step| {
            step.role == role && matches!(step.kind, SilentKind::Closed | SilentKind::Dropped)
        });
        let mut past: Vec<(usize, Act)> =
            closings.map(|step| (step.after, step.act(self.system).clone())).collect();
        for (index, step) in self.fault.trace.iter().enumerate() {
            let (label, sort) = (step.label, Sort::UNIT);
            if step.from == role && step.kind != StepKind::Receive {
                let (peer, whom) = (step.to, isosession_checker::Whom::Role);
                past.push((
                    index,
                    if step.is_post {
                        Act::Post { peer, whom, label, sort }
                    } else {
                        Act::Send { peer, whom, label, sort }
                    },
                ));
            } else if step.to == role && step.kind != StepKind::Send {
                past.push((
                    index,
                    Act::Receive { peer: step.from, whom: isosession_checker::Whom::Role, label, sort },
                ));
            }
        }
        past.sort_by_key(|(index, _)| *index);
        past.into_iter().map(|(_, act)| act).collect()
    }

    /// The links where the fault begins. One that only waits its turn behind them is left out.
    pub fn stalls(&self) -> Vec<Stall> {
        let roles = &self.fault.roles;
        let links: Vec<(Role, Role)> = match (self.fault.kind, &roles[..]) {
            (FaultKind::Mismatch, &[one, other]) => vec![(one, other), (other, one)],
            (FaultKind::Deadlock | FaultKind::Starvation, _) => {
                let queued =
                    self.fault.trace.iter().filter(|step| step.kind == StepKind::Send && !step.is_post);
                let unread = queued.map(|step| (step.from, step.to)).filter(|&(_, to)| self.has_ended(to));
                self.first_waits().into_iter().chain(unread).collect()
            }
            _ => Vec::new(),
        };
        let mut seen = IndexSet::new();
        let links = links.into_iter().filter(|&link| seen.insert(link));
        links.filter_map(|(from, to)| Some(Stall { from, to, trouble: self.trouble(from, to)? })).collect()
    }

    /// Follows the waits from the role that is blamed, to one that waits for nobody who is stuck, or round a circle.
    fn first_waits(&self) -> Vec<(Role, Role)> {
        let stuck = |role: &Role| self.fault.roles.contains(role);
        let blamed = self.fault.roles.iter().find(|&&role| self.place(role) == Some(self.fault.blame()));
        let mut line: Vec<(Role, Role)> = Vec::new();
        let mut next = blamed.or(self.fault.roles.first()).copied();
        while let Some((role, peer)) = next.and_then(|role| Some((role, self.awaited(role)?))) {
            line.push((role, peer));
            next = Some(peer).filter(stuck);
            if let Some(first) = line.iter().position(|wait| wait.0 == peer) {
                return line[first..].iter().map(|&wait| self.link(wait)).collect();
            }
        }
        line.last().map(|&wait| self.link(wait)).into_iter().collect()
    }

    fn awaited(&self, role: Role) -> Option<Role> {
        self.fault.standing(role)?.awaited(self.system).first().copied()
    }

    pub fn sends_to(&self, role: Role) -> Option<Role> {
        self.fault.standing(role)?.sends_to(self.system)
    }

    fn link(&self, (role, peer): (Role, Role)) -> (Role, Role) {
        if self.sends_to(role).is_some() { (role, peer) } else { (peer, role) }
    }

    fn ways(&self, role: Role) -> &'a [Summand] {
        self.fault.standing(role).map_or(&[], |at| self.system.machine(role).state(at.state).summands())
    }

    /// The labels that a role's state has for a peer, in the order written.
    fn labels(&self, role: Role, is_wanted: impl Fn(&Act) -> bool) -> Vec<Label> {
        let ways = self.ways(role).iter().filter(|way| is_wanted(&way.act));
        let mut edges: Vec<_> = ways.filter_map(Summand::edge).collect();
        edges.sort_by_key(|edge| edge.origin);
        edges.iter().map(|edge| edge.label).collect()
    }

    /// The labels that a role's state can send to a peer.
    pub fn sending(&self, from: Role, to: Role) -> Vec<Label> {
        self.labels(from, |act| matches!(act, Act::Send { peer, .. } if *peer == to))
    }

    /// Roles of which each waits to send to the next, and the last to the first.
    pub fn circle_of_senders(&self) -> Option<Vec<Role>> {
        let mut seen = IndexSet::new();
        self.fault.roles.iter().find_map(|&start| {
            let line = std::iter::successors(Some(start), |&role| self.sends_to(role));
            let line: Vec<Role> = line.take_while(|&role| seen.insert(role)).collect();
            let next = self.sends_to(*line.last()?)?;
            Some(line[line.iter().position(|&role| role == next)?..].to_vec())
        })
    }

    /// What the receiver could take next: the head of the queue, or else what the sender is offering.
    pub fn offered(&self, from: Role, to: Role) -> Vec<Label> {
        let steps = |kind| {
            self.fault.trace.iter().filter(move |step| (step.from, step.to, step.kind) == (from, to, kind))
        };
        match steps(StepKind::Send).nth(steps(StepKind::Receive).count()) {
            Some(head) => vec![head.label],
            None if self.sends_to(from) == Some(to) => self.sending(from, to),
            None => Vec::new(),
        }
    }

    fn trouble(&self, from: Role, to: Role) -> Option<Trouble> {
        let listens =
            self.sends_to(to).is_none() && self.fault.standing(to)?.awaited(self.system).contains(&from);
        let wanted = self.labels(to, |act| matches!(act, Act::Receive { peer, .. } if *peer == from));
        let offered = self.offered(from, to);
        match (listens, offered.is_empty()) {
            (true, true) => Some(Trouble::Unsent(wanted)),
            (true, false) => offered.into_iter().find(|label| !wanted.contains(label)).map(Trouble::Refused),
            (false, false) => Some(Trouble::Unread(offered)),
            (false, true) => None,
        }
    }
}
