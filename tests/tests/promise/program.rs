//! A generated session. A new form of body is a new [`Stmt`], which `flow` gives a meaning and `print` a spelling.

pub use isosession_tests::play::{Label, Link, Manner, Role};

pub const LABELS: usize = 5;

pub type Block = Vec<Stmt>;

#[derive(Clone)]
pub enum Stmt {
    Send(Role, Label, Manner, OnError),
    Receive(Receive),
    Race(Race),
    /// An `is_gone()`, whose answer is only noted.
    Look(Role),
    /// One or two branches, between which the role chooses in silence.
    Choose(Vec<Block>),
    Loop(Block),
    /// Code in which the family stands for the member that this names. Where none is named, a receive from the family
    /// is from any member, which it names in its arms, and a send is to one by index.
    Among(Naming, Block),
    Break,
    Return,
    Abort(Exit),
    /// A `?` on something that fails now and then.
    Risk,
    /// A call of a helper with this body, which holds no jump out of itself.
    Helper(Block, OnError),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Naming {
    /// A `for`, which `break` leaves.
    Each,
    Index,
    Nobody,
}

#[derive(Clone)]
pub struct Receive {
    pub from: Role,
    pub arms: Vec<(Label, Block)>,
    /// What follows `None`. With it, this is a `next()`.
    pub closed: Option<Block>,
    pub style: Style,
}

/// A wait for whichever comes first.
#[derive(Clone)]
pub struct Race {
    /// Each is for a different peer.
    pub ears: Vec<Ear>,
    pub events: Vec<(Event, Block)>,
    /// The `else` arm.
    pub otherwise: Option<Block>,
    pub spelling: Spelling,
}

/// The arms of a race that name one peer.
#[derive(Clone)]
pub struct Ear {
    pub receive: Receive,
    /// Whether it is a `next()` even if it has no `None` arm.
    pub drops_out: bool,
    pub is_guarded: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Event {
    Timer,
    Guarded,
    /// A future whose pattern can fail.
    Refutable,
}

/// How a race is spelt. One that the spelling cannot express is a plain `select!`.
#[derive(Clone, Copy, PartialEq)]
pub enum Spelling {
    Select,
    Biased,
    Default,
    /// `timeout`, or `recv_timeout` in a blocking body.
    Timeout,
    TryRecv,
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
    pub may_leave: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Size {
    Given,
    Exactly(usize),
    Open(Entry),
}

/// How the members of `[..]` begin. Each branch of a body that is one choice is a way in of its own.
#[derive(Clone, Copy, PartialEq)]
pub enum Entry {
    Join,
    Methods,
    /// The first way is the family's body, and the rest are methods.
    Both,
}

#[derive(Clone, Copy)]
pub struct Family {
    /// The last of the session, so that its members can follow it.
    pub role: Role,
    pub size: Size,
}

impl Family {
    pub fn is_open(self) -> bool {
        matches!(self.size, Size::Open(_))
    }
}

pub struct Session {
    /// By role.
    pub parts: Vec<Part>,
    pub family: Option<Family>,
    pub level: Level,
    pub bound: usize,
}

impl Session {
    pub fn roles(&self) -> impl Iterator<Item = Role> + use<> {
        (0..self.parts.len()).map(Role)
    }

    /// The sizes at which the model must find it sound. Those who may join need not, so one size covers the smaller.
    pub fn sizes(&self) -> Vec<usize> {
        match self.family.map(|family| family.size) {
            None => vec![0],
            Some(Size::Exactly(size)) => vec![size],
            Some(Size::Given) => vec![1, 2],
            Some(Size::Open(_)) => vec![2],
        }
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

    pub fn has(&self, test: &dyn Fn(&Stmt) -> bool) -> bool {
        self.bodies().any(|body| any(body, test))
    }

    pub fn posts(&self) -> bool {
        self.has(&|stmt| matches!(stmt, Stmt::Send(_, _, Manner::Post | Manner::Try, _)))
    }

    /// Whether it can be written without futures.
    pub fn can_block(&self) -> bool {
        !self.has(
            &|stmt| matches!(stmt, Stmt::Race(race) if !race.events.is_empty() && race.limit().is_none()),
        )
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
    Stmt::Send(to, label, Manner::Send, OnError::Propagate)
}

pub fn post(to: Role, label: Label) -> Stmt {
    Stmt::Send(to, label, Manner::Post, OnError::Propagate)
}

pub fn ear(from: Role, arms: Vec<(Label, Block)>, closed: Option<Block>) -> Ear {
    Ear { receive: Receive { from, arms, closed, style: Style::Match }, drops_out: false, is_guarded: false }
}

pub fn race(ears: Vec<Ear>, timer: Option<Block>) -> Stmt {
    let events = timer.into_iter().map(|arm| (Event::Timer, arm)).collect();
    Stmt::Race(Race { ears, events, otherwise: None, spelling: Spelling::Select })
}

pub fn receive(from: Role, arms: Vec<(Label, Block)>, closed: Option<Block>) -> Stmt {
    Stmt::Receive(Receive { from, arms, closed, style: Style::Match })
}

pub fn every(body: Block) -> Stmt {
    Stmt::Among(Naming::Each, body)
}

pub fn expect(from: Role, label: Label) -> Stmt {
    receive(from, vec![(label, Vec::new())], None)
}

impl Receive {
    fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.arms.iter().map(|arm| &arm.1).chain(&self.closed)
    }

    fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        self.arms.iter_mut().map(|arm| &mut arm.1).chain(&mut self.closed)
    }
}

impl Race {
    /// What follows the time limit, if that is all that the peers race against.
    pub fn limit(&self) -> Option<&Block> {
        match (&self.events[..], &self.otherwise) {
            ([(Event::Timer, arm)], None) => Some(arm),
            _ => None,
        }
    }
}

impl Stmt {
    pub fn receives_mut(&mut self) -> Vec<&mut Receive> {
        match self {
            Self::Receive(receive) => vec![receive],
            Self::Race(race) => race.ears.iter_mut().map(|ear| &mut ear.receive).collect(),
            _ => Vec::new(),
        }
    }

    pub fn blocks(&self) -> Vec<&Block> {
        match self {
            Self::Receive(receive) => receive.blocks().collect(),
            Self::Race(Race { ears, events, otherwise, .. }) => {
                let heard = ears.iter().flat_map(|ear| ear.receive.blocks());
                heard.chain(events.iter().map(|event| &event.1)).chain(otherwise).collect()
            }
            Self::Choose(branches) => branches.iter().collect(),
            Self::Loop(body) | Self::Among(_, body) | Self::Helper(body, _) => vec![body],
            _ => Vec::new(),
        }
    }

    pub fn blocks_mut(&mut self) -> Vec<&mut Block> {
        match self {
            Self::Receive(receive) => receive.blocks_mut().collect(),
            Self::Race(Race { ears, events, otherwise, .. }) => {
                let heard = ears.iter_mut().flat_map(|ear| ear.receive.blocks_mut());
                heard.chain(events.iter_mut().map(|event| &mut event.1)).chain(otherwise).collect()
            }
            Self::Choose(branches) => branches.iter_mut().collect(),
            Self::Loop(body) | Self::Among(_, body) | Self::Helper(body, _) => vec![body],
            _ => Vec::new(),
        }
    }
}

/// Whether some statement passes the test, at any depth.
pub fn any(block: &[Stmt], test: &dyn Fn(&Stmt) -> bool) -> bool {
    block.iter().any(|stmt| test(stmt) || stmt.blocks().into_iter().any(|inner| any(inner, test)))
}

/// Changes each statement, the inner ones first.
pub fn each(block: &mut Block, change: &mut dyn FnMut(&mut Stmt)) {
    for stmt in block {
        stmt.blocks_mut().into_iter().for_each(|inner| each(inner, change));
        change(stmt);
    }
}

/// Whether the block holds a `break` of a loop around it.
pub fn breaks(block: &[Stmt]) -> bool {
    block.iter().any(|stmt| match stmt {
        Stmt::Break => true,
        Stmt::Loop(_) | Stmt::Among(Naming::Each, _) => false,
        _ => stmt.blocks().into_iter().any(|inner| breaks(inner)),
    })
}
