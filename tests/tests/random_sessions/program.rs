//! The body of a generated role. A new form of body is a new [`Stmt`], which `flow` gives a meaning and `print` a spelling.

use std::collections::BTreeSet;

pub use isosession_tests::harness::{Label, Link, Manner, Role};

pub const LABELS: usize = 5;

pub type Block = Vec<Stmt>;

/// A local `bool`, numbered within its role.
#[derive(Clone, Copy, PartialEq)]
pub struct Flag(pub usize);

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
    /// Declares a flag, which is false until it is set.
    Let(Flag),
    Set(Flag),
    /// Code that runs if the flag has this value.
    If(Flag, bool, Block),
    /// A loop that also ends if the flag is set when a turn would begin.
    Until(Flag, Block),
    /// Code in which the family stands for the member that this names. Where none is named, a receive from the family
    /// is from any member, which it names in its arms, and a send is to one by index.
    Among(Naming, Block),
    Break,
    Return,
    Abort(Exit),
    /// A `?` on something that fails now and then.
    Risk,
    /// Lets the other roles run for a while.
    Pause,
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
    /// Each is for a different peer, but a member may be beside its family. The first that takes a message gets it.
    pub ears: Vec<Ear>,
    pub events: Vec<(Event, Block)>,
    /// The `else` arm.
    pub otherwise: Option<Block>,
    pub spelling: Spelling,
    /// The seed of the order that the arms are written in, if that is not the order here.
    pub shuffle: Option<u64>,
}

/// The arms of a race that name one peer.
#[derive(Clone)]
pub struct Ear {
    pub receive: Receive,
    /// Whether it is a `next()` even if it has no `None` arm.
    pub drops_out: bool,
    pub is_guarded: bool,
    /// Whether it is on the whole family, even where a member is named.
    pub hears_any: bool,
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

pub fn send(to: Role, label: Label) -> Stmt {
    Stmt::Send(to, label, Manner::Send, OnError::Propagate)
}

pub fn post(to: Role, label: Label) -> Stmt {
    Stmt::Send(to, label, Manner::Post, OnError::Propagate)
}

pub fn ear(from: Role, arms: Vec<(Label, Block)>, closed: Option<Block>) -> Ear {
    let receive = Receive { from, arms, closed, style: Style::Match };
    Ear { receive, drops_out: false, is_guarded: false, hears_any: false }
}

pub fn race(ears: Vec<Ear>, timer: Option<Block>) -> Stmt {
    let events = timer.into_iter().map(|arm| (Event::Timer, arm)).collect();
    Stmt::Race(Race { ears, events, otherwise: None, spelling: Spelling::Select, shuffle: None })
}

/// A loop that ends once every arm of its race has dropped out.
pub fn drain(ears: Vec<Ear>, event: Option<Event>) -> Stmt {
    let ears = ears.into_iter().map(|ear| Ear { drops_out: true, ..ear }).collect();
    let events = event.into_iter().map(|event| (event, Vec::new())).collect();
    let otherwise = Some(vec![Stmt::Break]);
    Stmt::Loop(vec![Stmt::Race(Race { ears, events, otherwise, spelling: Spelling::Select, shuffle: None })])
}

pub fn repeat(turn: Block) -> Stmt {
    Stmt::Loop(vec![Stmt::Choose(vec![turn, vec![Stmt::Break]])])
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
    pub fn has_an_arm_that_aborts(&self) -> bool {
        self.blocks().any(|arm| matches!(arm[..], [Stmt::Abort(_)]))
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.arms.iter().map(|arm| &arm.1).chain(&self.closed)
    }

    fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        self.arms.iter_mut().map(|arm| &mut arm.1).chain(&mut self.closed)
    }
}

impl Ear {
    /// Whether each of its cases is an arm of its own. The check lets each guard go its own way, so one that is for
    /// several cases is written once.
    pub fn is_spread(&self) -> bool {
        self.receive.style == Style::Match && (!self.is_guarded || self.receive.blocks().count() == 1)
    }
}

impl Race {
    /// Puts its arms in the order that they are written in.
    pub fn arrange<T>(&self, arms: &mut [T]) {
        if let Some(seed) = self.shuffle {
            fastrand::Rng::with_seed(seed).shuffle(arms);
        }
    }

    /// What follows the time limit, if that is all that the peers race against.
    pub fn limit(&self) -> Option<&Block> {
        match (&self.events[..], &self.otherwise) {
            ([(Event::Timer, arm)], None) => Some(arm),
            _ => None,
        }
    }

    /// Whether two ears can take one message, so that their order matters.
    pub fn overlaps(&self) -> bool {
        let heard =
            self.ears.iter().flat_map(|ear| ear.receive.arms.iter().map(|arm| (ear.receive.from, arm.0)));
        heard.clone().collect::<BTreeSet<_>>().len() < heard.count()
    }
}

impl Stmt {
    pub fn is_talk(&self) -> bool {
        matches!(self, Self::Send(..) | Self::Receive(_) | Self::Race(_))
    }

    /// Whether it is a race with a member beside its family.
    pub fn hears_member_and_family(&self) -> bool {
        matches!(self, Self::Race(race) if race.ears.len() > 1 && race.ears.iter().any(|ear| ear.hears_any))
    }

    pub fn receives(&self) -> Vec<&Receive> {
        match self {
            Self::Receive(receive) => vec![receive],
            Self::Race(race) => race.ears.iter().map(|ear| &ear.receive).collect(),
            _ => Vec::new(),
        }
    }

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
            Self::Loop(body)
            | Self::Until(_, body)
            | Self::If(_, _, body)
            | Self::Among(_, body)
            | Self::Helper(body, _) => vec![body],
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
            Self::Loop(body)
            | Self::Until(_, body)
            | Self::If(_, _, body)
            | Self::Among(_, body)
            | Self::Helper(body, _) => vec![body],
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
        Stmt::Loop(_) | Stmt::Until(..) | Stmt::Among(Naming::Each, _) => false,
        _ => stmt.blocks().into_iter().any(|inner| breaks(inner)),
    })
}
