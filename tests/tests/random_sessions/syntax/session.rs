//! A generated session: its roles, their bodies and its options.

use crate::syntax::body::{Block, Role, SendKind, Stmt, Token, any};

/// The capacity of a session that sets none.
pub const DEFAULT_CAPACITY: usize = 64;

/// The token that the handle of an [`Entry::Halting`] family cancels.
pub const HALT: Token = Token(0);

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Live,
    DeadlockFree,
}

/// Whether the bodies are printed as `async fn`s or as plain, blocking `fn`s.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Async,
    Blocking,
}

/// One declared role or family.
pub struct RoleDef {
    pub body: Block,
    /// The code that the role's written type is derived from, or `None` if its type is inferred. The body may abort
    /// where this code continues.
    pub written: Option<Block>,
    pub may_leave: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    AtRunTime,
    Exactly(usize),
    Open(Entry),
}

/// How the members of an open family start. If the body is a single choice, each branch can be an entry point of its
/// own.
#[derive(Clone, Copy, PartialEq)]
pub enum Entry {
    Join,
    Methods,
    /// The first entry point is the family's body, and the others are methods of its handle.
    Both,
    /// Members run the family's body, and the handle has a method that only cancels [`HALT`].
    Halting,
}

#[derive(Clone, Copy)]
pub struct Family {
    /// The family's role. It is the session's last role, so that the members can be numbered after it.
    pub role: Role,
    pub size: Size,
}

impl Family {
    pub fn is_open(self) -> bool {
        matches!(self.size, Size::Open(_))
    }

    pub fn halts(self) -> bool {
        self.size == Size::Open(Entry::Halting)
    }
}

/// The entry points of a member: the name of the handle's method (`None` for the family's body), and the code.
pub fn entry_points(family: Family, body: &Block) -> Vec<(Option<String>, &Block)> {
    let Size::Open(style @ (Entry::Methods | Entry::Both)) = family.size else { return vec![(None, body)] };
    let entries =
        if let [Stmt::Choose(branches)] = &body[..] { branches } else { std::slice::from_ref(body) };
    // The macro does not make a method a member unless it passes a message.
    if !entries.iter().all(|entry| any(entry, &Stmt::passes_a_message)) {
        return vec![(None, body)];
    }
    let method = |index| (index > 0 || style == Entry::Methods).then(|| format!("call{index}"));
    (0..).map(method).zip(entries).collect()
}

pub struct Session {
    /// The definition of each role, indexed by role.
    pub defs: Vec<RoleDef>,
    pub family: Option<Family>,
    pub level: Level,
    pub bound: usize,
    /// The only capacity used if the session retries a `try_send`, since its verdict then depends on the capacity.
    pub retry_capacity: usize,
    pub fails_fast: bool,
}

impl Session {
    pub fn roles(&self) -> impl Iterator<Item = Role> + use<> {
        (0..self.defs.len()).map(Role)
    }

    /// The family sizes at which the model must find the session sound. A member of an open family need not join, so
    /// one size covers the smaller ones too.
    pub fn sizes(&self) -> Vec<usize> {
        match self.family.map(|family| family.size) {
            None => vec![0],
            Some(Size::Exactly(size)) => vec![size],
            Some(Size::AtRunTime) => vec![1, 2],
            Some(Size::Open(_)) => vec![2],
        }
    }

    /// The capacities to run the session at. Below the level `live`, the macro allows only a capacity equal to the
    /// bound.
    pub fn capacities(&self) -> Vec<usize> {
        if self.retries() {
            return vec![self.retry_capacity];
        }
        let is_allowed =
            |&capacity: &usize| capacity == self.bound || capacity > self.bound && self.level == Level::Live;
        // A send arm finds its queue full at a small capacity, and a longer queue keeps messages across a cancel.
        let medium = self.shuts_down().then_some(3);
        [0, 1].into_iter().chain(medium).chain([DEFAULT_CAPACITY]).filter(is_allowed).collect()
    }

    pub fn largest_capacity(&self) -> usize {
        self.capacities().into_iter().max().unwrap()
    }

    pub fn has(&self, test: &dyn Fn(&Stmt) -> bool) -> bool {
        self.bodies().any(|body| any(body, test))
    }

    pub fn shuts_down(&self) -> bool {
        self.has(&Stmt::is_for_shutdown)
    }

    /// Whether some message can be queued at a bound of 0.
    pub fn posts(&self) -> bool {
        self.has(&|stmt| matches!(stmt, Stmt::Send(_, _, send_kind, _) if *send_kind != SendKind::Send))
            || self.has(&Stmt::has_send_arm)
    }

    pub fn retries(&self) -> bool {
        self.has(&|stmt| matches!(stmt, Stmt::Send(_, _, SendKind::Retry, _)))
    }

    /// Whether the session can be written with blocking bodies, that is, without any future as an arm.
    pub fn can_block(&self) -> bool {
        !self.has(
            &|stmt| matches!(stmt, Stmt::Race(race) if !race.outside().is_empty() && race.limit().is_none()),
        )
    }

    pub fn bodies(&self) -> impl Iterator<Item = &Block> {
        self.defs.iter().map(|def| &def.body)
    }

    /// The code behind each role's type: that of its written type if it has one, and otherwise its body.
    pub fn types(&self) -> impl Iterator<Item = &Block> {
        self.defs.iter().map(|def| def.written.as_ref().unwrap_or(&def.body))
    }
}
