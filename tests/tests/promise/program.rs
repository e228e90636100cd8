//! A generated session. A new form of body is a new [`Stmt`], which `flow` gives a meaning and `print` a spelling.

pub use isosession_tests::play::{Label, Link, Role};

pub const LABELS: usize = 5;

pub type Block = Vec<Stmt>;

#[derive(Clone)]
pub enum Stmt {
    Send(Role, Label, OnError),
    Receive(Receive),
    /// One or two branches, between which the role chooses in silence.
    Choose(Vec<Block>),
    Loop(Block),
    Break,
    Return,
    Abort(Exit),
    /// A `?` on something that fails now and then.
    Risk,
    /// A call of a helper with this body, which holds no jump out of itself.
    Helper(Block, OnError),
}

#[derive(Clone)]
pub struct Receive {
    pub from: Role,
    pub arms: Vec<(Label, Block)>,
    /// What follows `None`. With it, this is a `next()`.
    pub closed: Option<Block>,
    pub style: Style,
}

#[derive(Clone, Copy, PartialEq)]
pub enum OnError {
    Propagate,
    Ignore,
}

/// How a receive is spelt, which does not change what it means.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Match,
    /// The message is bound to a name first.
    Named,
    /// An `Err` arm goes on, with `continue` if it is in a loop.
    Ignoring,
}

/// How an abort is spelt.
#[derive(Clone, Copy)]
pub enum Exit {
    Bail,
    Return,
    Question,
    Todo,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Live,
    DeadlockFree,
}

pub struct Part {
    pub body: Block,
    /// The code that its type is written from, if it has a `role … =` line. The body may abort where this goes on.
    pub written: Option<Block>,
}

pub struct Session {
    /// By role.
    pub parts: Vec<Part>,
    pub level: Level,
    pub bound: usize,
}

impl Session {
    pub fn roles(&self) -> impl Iterator<Item = Role> + use<> {
        (0..self.parts.len()).map(Role)
    }

    /// The capacities that it is run at. Below the level `live`, only the bound is allowed.
    pub fn capacities(&self) -> Vec<usize> {
        let is_allowed =
            |&capacity: &usize| capacity == self.bound || capacity > self.bound && self.level == Level::Live;
        [0, 1, 64].into_iter().filter(is_allowed).collect()
    }

    pub fn largest_capacity(&self) -> usize {
        self.capacities().into_iter().max().unwrap()
    }

    pub fn bodies(&self) -> impl Iterator<Item = &Block> {
        self.parts.iter().map(|part| &part.body)
    }

    /// What each role's type allows.
    pub fn types(&self) -> impl Iterator<Item = &Block> {
        self.parts.iter().map(|part| part.written.as_ref().unwrap_or(&part.body))
    }
}

pub fn send(to: Role, label: Label) -> Stmt {
    Stmt::Send(to, label, OnError::Propagate)
}

pub fn receive(from: Role, arms: Vec<(Label, Block)>, closed: Option<Block>) -> Stmt {
    Stmt::Receive(Receive { from, arms, closed, style: Style::Match })
}

pub fn expect(from: Role, label: Label) -> Stmt {
    receive(from, vec![(label, Vec::new())], None)
}

impl Stmt {
    pub fn blocks(&self) -> Vec<&Block> {
        match self {
            Self::Receive(receive) => receive.arms.iter().map(|arm| &arm.1).chain(&receive.closed).collect(),
            Self::Choose(branches) => branches.iter().collect(),
            Self::Loop(body) | Self::Helper(body, _) => vec![body],
            _ => Vec::new(),
        }
    }

    pub fn blocks_mut(&mut self) -> Vec<&mut Block> {
        match self {
            Self::Receive(receive) => {
                receive.arms.iter_mut().map(|arm| &mut arm.1).chain(&mut receive.closed).collect()
            }
            Self::Choose(branches) => branches.iter_mut().collect(),
            Self::Loop(body) | Self::Helper(body, _) => vec![body],
            _ => Vec::new(),
        }
    }
}

/// Whether some statement passes the test, at any depth.
pub fn any(block: &[Stmt], test: &dyn Fn(&Stmt) -> bool) -> bool {
    block.iter().any(|stmt| test(stmt) || stmt.blocks().into_iter().any(|inner| any(inner, test)))
}

/// Whether the block holds a `break` of a loop around it.
pub fn breaks(block: &[Stmt]) -> bool {
    block.iter().any(|stmt| match stmt {
        Stmt::Break => true,
        Stmt::Loop(_) => false,
        _ => stmt.blocks().into_iter().any(|inner| breaks(inner)),
    })
}
