//! A generated session without families, as state machines that are easy to edit and that print as a `.session` file.

use std::collections::BTreeSet;
use std::fmt;

use isosession_checker::{Declarations, Direction, Origin, System, Term, TermId};
use proptest::prelude::*;
use proptest::sample::Index;

pub type Label = &'static str;

/// Roles are known by their index, and are printed as `r0`, `r1` and so on.
#[derive(Clone)]
pub struct Session {
    pub roles: Vec<Role>,
}

#[derive(Clone)]
pub struct Role {
    /// The summands of each state. The first state is the start, and a state without summands is an end.
    pub states: Vec<Vec<Summand>>,
    pub may_leave: bool,
}

#[derive(Clone)]
pub struct Summand {
    pub act: Act,
    /// The payload, if the act is a message.
    pub sort: &'static str,
    pub next: Next,
}

/// The tokens that a session can use. It declares only those that it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Token {
    Stop,
    Halt,
}

impl Token {
    pub fn name(self) -> &'static str {
        match self {
            Self::Stop => "stop",
            Self::Halt => "halt",
        }
    }
}

/// What a summand does. Each `usize` is a peer.
#[derive(Clone, PartialEq)]
pub enum Act {
    Send(usize, Label),
    Post(usize, Label),
    Receive(usize, Label),
    SendArm(usize, Label),
    Closed(Vec<usize>),
    Cancel(Token),
    Cancelled(Token),
    NotCancelled(Token),
    MayNever,
    Event,
    End,
}

/// Where a summand leads.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Next {
    State(usize),
    End,
    Abort,
}

/// A random state of a random role, and a random other role, in a session whose size is not known yet.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    role: Index,
    state: Index,
    peer: Index,
}

pub fn place() -> impl Strategy<Value = Place> + Clone {
    any::<[Index; 3]>().prop_map(|[role, state, peer]| Place { role, state, peer })
}

impl Next {
    pub const START: Self = Self::State(0);

    fn term(self, role: usize) -> Term {
        match self {
            Self::State(state) => Term::Name(state_name(role, state)),
            Self::End => Term::End,
            Self::Abort => Term::Unknown,
        }
    }
}

impl Act {
    /// The summand that does this act, with no payload, and goes on to `next`.
    pub fn then(self, next: Next) -> Summand {
        Summand { act: self, sort: "unit", next }
    }

    /// The peers of a receive or a `closed`. Other acts wait for nobody.
    pub fn awaited(&self) -> &[usize] {
        match self {
            Self::Receive(peer, _) => std::slice::from_ref(peer),
            Self::Closed(peers) => peers,
            _ => &[],
        }
    }
}

/// Whether one of a state's summands receives from `peer`, or waits for it to end.
pub fn awaits(state: &[Summand], peer: usize) -> bool {
    state.iter().any(|summand| summand.act.awaited().contains(&peer))
}

/// Adds a summand to a state, unless the state has its act already and that is not an `event` or a `may_never`.
pub fn add_summand(state: &mut Vec<Summand>, summand: Summand) {
    if matches!(summand.act, Act::Event | Act::MayNever) || state.iter().all(|other| other.act != summand.act)
    {
        state.push(summand);
    }
}

impl Role {
    pub fn add_state(&mut self, summands: Vec<Summand>) -> Next {
        self.states.push(summands);
        Next::State(self.states.len() - 1)
    }

    /// The summands of the state that `next` leads to.
    pub fn summands(&self, next: Next) -> &[Summand] {
        if let Next::State(state) = next { &self.states[state] } else { &[] }
    }

    fn reachable_states(&self) -> BTreeSet<usize> {
        let (mut reached, mut pending) = (BTreeSet::new(), vec![Next::START]);
        while let Some(next) = pending.pop() {
            if matches!(next, Next::State(state) if reached.insert(state)) {
                pending.extend(self.summands(next).iter().map(|summand| summand.next));
            }
        }
        reached
    }
}

impl Session {
    /// A session in which each role ends at once.
    pub fn idle(roles: usize) -> Self {
        Self { roles: vec![Role { states: vec![Vec::new()], may_leave: false }; roles] }
    }

    /// The role, its state and the other role that a place stands for in this session.
    pub fn locate(&self, place: Place) -> (usize, usize, usize) {
        let role = place.role.index(self.roles.len());
        (role, place.state.index(self.roles[role].states.len()), self.peer_of(role, place.peer))
    }

    /// A role other than `role`.
    pub fn peer_of(&self, role: usize, choice: Index) -> usize {
        (role + 1 + choice.index(self.roles.len() - 1)) % self.roles.len()
    }

    pub fn summands_mut(&mut self) -> impl Iterator<Item = &mut Summand> {
        self.roles.iter_mut().flat_map(|role| &mut role.states).flatten()
    }

    fn tokens(&self) -> BTreeSet<Token> {
        let summands = self.roles.iter().flat_map(|role| &role.states).flatten();
        let token = |summand: &Summand| match summand.act {
            Act::Cancel(token) | Act::Cancelled(token) | Act::NotCancelled(token) => Some(token),
            _ => None,
        };
        summands.filter_map(token).collect()
    }

    /// The checker's state machines for this session. Parsing its text gives the same machines, but takes longer than
    /// most checks do. A summand's origin is its position in its state.
    pub fn system(&self) -> System {
        let mut declarations = Declarations::default();
        self.tokens().into_iter().for_each(|token| declarations.token(token.name(), NOWHERE));
        for (index, role) in self.roles.iter().enumerate() {
            let start = declarations.term(Next::START.term(index), NOWHERE);
            declarations.role(&role_name(index), start, NOWHERE);
            if role.may_leave {
                declarations.let_leave(&role_name(index));
            }
            for state in role.reachable_states() {
                let summands = role.states[state].iter().zip((0..).map(Origin));
                let terms: Vec<_> = summands
                    .map(|(summand, origin)| summand.declare(index, origin, &mut declarations))
                    .collect();
                let sum = match terms[..] {
                    [] => declarations.term(Term::End, NOWHERE),
                    [only] => only,
                    _ => declarations.term(Term::Sum(terms), NOWHERE),
                };
                declarations.state(&state_name(index, state), sum, NOWHERE);
            }
        }
        declarations.compile().expect("a generated session is well-formed")
    }
}

/// The origin of every term that is not a summand.
const NOWHERE: Origin = Origin(u32::MAX);

fn role_name(role: usize) -> String {
    format!("r{role}")
}

fn state_name(role: usize, state: usize) -> String {
    format!("S{role}_{state}")
}

impl Summand {
    /// Adds this summand of `role` to the declarations.
    fn declare(&self, role: usize, origin: Origin, declarations: &mut Declarations) -> TermId {
        let (sort, next) = (declarations.sort(self.sort), declarations.term(self.next.term(role), NOWHERE));
        let prefix = |peer, direction, label: Label| Term::Prefix {
            peer: role_name(peer),
            direction,
            label: label.into(),
            sort,
            next,
        };
        let term = match self.act {
            Act::Send(peer, label) => prefix(peer, Direction::Send, label),
            Act::Receive(peer, label) => prefix(peer, Direction::Receive, label),
            Act::Post(peer, label) => Term::Post { peer: role_name(peer), label: label.into(), sort, next },
            Act::Closed(ref peers) => {
                Term::Closed { peers: peers.iter().copied().map(role_name).collect(), next }
            }
            Act::SendArm(peer, label) => {
                Term::SendArm { peer: role_name(peer), label: label.into(), sort, next }
            }
            Act::Cancel(token) => Term::Cancel { token: token.name().into(), next },
            Act::Cancelled(token) => Term::Cancelled { token: token.name().into(), next },
            Act::NotCancelled(token) => Term::NotCancelled { token: token.name().into(), next },
            Act::MayNever => Term::MayNever { next },
            Act::Event => Term::Event { next },
            Act::End => Term::End,
        };
        declarations.term(term, origin)
    }
}

impl fmt::Display for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tokens().into_iter().try_for_each(|token| writeln!(f, "token {};", token.name()))?;
        for (index, role) in self.roles.iter().enumerate() {
            let name = |next| match next {
                Next::State(state) if !role.states[state].is_empty() => state_name(index, state),
                Next::State(_) | Next::End => "end".into(),
                Next::Abort => "abort".into(),
            };
            let summand = |Summand { act, sort, next }: &Summand| {
                let payload = if *sort == "unit" { String::new() } else { format!("({sort})") };
                let prefix = match act {
                    Act::Send(peer, label) => format!("r{peer}!{label}{payload}"),
                    Act::Post(peer, label) => format!("r{peer}!!{label}{payload}"),
                    Act::Receive(peer, label) => format!("r{peer}?{label}{payload}"),
                    Act::Closed(peers) => {
                        let peers: Vec<_> = peers.iter().copied().map(role_name).collect();
                        format!("closed({})", peers.join(", "))
                    }
                    Act::SendArm(peer, label) => format!("room r{peer}!{label}{payload}"),
                    Act::Cancel(token) => format!("cancel({})", token.name()),
                    Act::Cancelled(token) => format!("cancelled({})", token.name()),
                    Act::NotCancelled(token) => format!("not_cancelled({})", token.name()),
                    Act::MayNever => "may_never".into(),
                    Act::Event => "event".into(),
                    Act::End => return "end".into(),
                };
                format!("{prefix} . {}", name(*next))
            };
            let attribute = if role.may_leave { "#[may_leave] " } else { "" };
            writeln!(f, "{attribute}role r{index} = {};", name(Next::START))?;
            for state in role.reachable_states().into_iter().filter(|&state| !role.states[state].is_empty()) {
                let summands: Vec<_> = role.states[state].iter().map(summand).collect();
                writeln!(f, "state {} = {};", name(Next::State(state)), summands.join(" + "))?;
            }
        }
        Ok(())
    }
}

/// Shows the session as a `.session` file, since this is how proptest prints a failing case.
impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\n{self}")
    }
}
