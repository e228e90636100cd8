//! The syntax tree of a generated role's body.
//!
//! To test a new form of body, add a [`Stmt`], give it a meaning in `model::flow`, and print it in `print::body`.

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
    /// A call of `is_gone()` on a peer. The result is logged, and decides nothing.
    Look(Role),
    /// A choice between one or two branches, which the role makes at random and without a message.
    Choose(Vec<Block>),
    Loop(Block),
    /// Declares a flag, which is false until it is set.
    Let(Flag),
    Set(Flag),
    /// Runs the block if the flag has the given value.
    If(Flag, bool, Block),
    /// `while !flag { … }`
    Until(Flag, Block),
    /// Runs the block with a member of the family named, so that each mention of the family means that member.
    ///
    /// Where no member is named, a send goes to a member picked by index. A receive is from any member, and names the
    /// sender within its arms.
    Among(Naming, Block),
    Break,
    Return,
    Abort(Exit),
    /// A `?` on a call that fails at random.
    Risk,
    /// Lets the other roles run for a while.
    Pause,
    /// A call of a helper function with this body. The body holds no `break` or `return` that leaves the helper.
    Helper(Block, OnError),
}

/// Which member a [`Stmt::Among`] names.
#[derive(Clone, Copy, PartialEq)]
pub enum Naming {
    /// Each member in turn, in a `for` loop that `break` can leave.
    Each,
    Index,
    Nobody,
}

#[derive(Clone)]
pub struct Receive {
    pub from: Role,
    pub arms: Vec<(Label, Block)>,
    /// The arm for `None`, which runs once the peer has ended. If it is present, the receive is a `next()`.
    pub closed: Option<Block>,
    pub style: Style,
}

/// A wait for whichever of several things comes first, such as a `select!` or a receive with a timeout.
#[derive(Clone)]
pub struct Race {
    /// The arms on peers, grouped by peer. A member and its family may both appear, and then the earlier one has
    /// priority.
    pub ears: Vec<Ear>,
    pub events: Vec<(Event, Block)>,
    /// The `else` arm.
    pub otherwise: Option<Block>,
    pub spelling: Spelling,
    /// A seed for shuffling the arms when they are printed. With `None` they are printed in order.
    pub shuffle: Option<u64>,
}

/// The arms of a race that name one peer.
#[derive(Clone)]
pub struct Ear {
    pub receive: Receive,
    /// Whether the arms use `next()` even with no `None` arm, so that they are disabled once the peer has ended.
    pub drops_out: bool,
    pub is_guarded: bool,
    /// Whether the arms receive from any member of the family, even in code that has named one member.
    pub hears_any: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Event {
    Timer,
    Guarded,
    /// A future whose pattern can fail.
    Refutable,
}

/// How a race is written. A race that the chosen syntax cannot express is written as a plain `select!`.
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

/// How a receive is written. The style does not change its meaning.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Match,
    /// The message is bound to a local, and then matched.
    Named,
    /// The result is matched with an `Err` arm that ignores the error, and does `continue` if it is in a loop.
    Ignoring,
}

/// How an abort is written.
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

/// A loop around a race, which ends through its `else` arm once all the peers have ended.
pub fn drain(ears: Vec<Ear>, event: Option<Event>) -> Stmt {
    let ears = ears.into_iter().map(|ear| Ear { drops_out: true, ..ear }).collect();
    let events = event.into_iter().map(|event| (event, Vec::new())).collect();
    let otherwise = Some(vec![Stmt::Break]);
    Stmt::Loop(vec![Stmt::Race(Race { ears, events, otherwise, spelling: Spelling::Select, shuffle: None })])
}

/// A loop that runs `turn` any number of times.
pub fn repeat(turn: Block) -> Stmt {
    Stmt::Loop(vec![Stmt::Choose(vec![turn, vec![Stmt::Break]])])
}

pub fn receive(from: Role, arms: Vec<(Label, Block)>, closed: Option<Block>) -> Stmt {
    Stmt::Receive(Receive { from, arms, closed, style: Style::Match })
}

pub fn every(body: Block) -> Stmt {
    Stmt::Among(Naming::Each, body)
}

/// A receive of exactly one label.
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
    /// Whether each label is printed as a `select!` arm of its own, instead of as a case of one `match`.
    ///
    /// The check treats separate guards as independent, so a guard that covers several labels must be printed once.
    pub fn is_spread(&self) -> bool {
        self.receive.style == Style::Match && (!self.is_guarded || self.receive.blocks().count() == 1)
    }
}

impl Race {
    /// Shuffles `arms` into the order in which this race is printed.
    pub fn arrange<T>(&self, arms: &mut [T]) {
        if let Some(seed) = self.shuffle {
            fastrand::Rng::with_seed(seed).shuffle(arms);
        }
    }

    /// The timer's arm, if a single timer is the only thing that the peers race against.
    pub fn limit(&self) -> Option<&Block> {
        match (&self.events[..], &self.otherwise) {
            ([(Event::Timer, arm)], None) => Some(arm),
            _ => None,
        }
    }

    /// Whether two inputs can take the same message, so that their order matters.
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

    /// Whether the statement is a race with arms both on a named member and on its whole family.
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

/// Whether some statement of the block, at any depth, passes `test`.
pub fn any(block: &[Stmt], test: &dyn Fn(&Stmt) -> bool) -> bool {
    block.iter().any(|stmt| test(stmt) || stmt.blocks().into_iter().any(|inner| any(inner, test)))
}

/// Applies `change` to every statement of the block, at any depth, inner statements first.
pub fn each(block: &mut Block, change: &mut dyn FnMut(&mut Stmt)) {
    for stmt in block {
        stmt.blocks_mut().into_iter().for_each(|inner| each(inner, change));
        change(stmt);
    }
}

/// Whether the block holds a `break` that leaves a loop outside the block.
pub fn breaks(block: &[Stmt]) -> bool {
    block.iter().any(|stmt| match stmt {
        Stmt::Break => true,
        Stmt::Loop(_) | Stmt::Until(..) | Stmt::Among(Naming::Each, _) => false,
        _ => stmt.blocks().into_iter().any(|inner| breaks(inner)),
    })
}
