//! The syntax tree of a generated role's body.
//!
//! To test a new form of body, add a [`Stmt`], give it a meaning in `model::flow`, and print it in `print::body`.

use std::collections::BTreeSet;

pub use isosession_tests::harness::{Label, Link, Role, SendKind, Token};

pub const LABELS: usize = 5;
pub const TOKENS: usize = 2;

pub type Block = Vec<Stmt>;

/// A local `bool`, numbered within its role.
#[derive(Clone, Copy, PartialEq)]
pub struct Flag(pub usize);

#[derive(Clone)]
pub enum Stmt {
    Send(Role, Label, SendKind, OnError),
    Receive(Receive),
    Race(Race),
    /// A call of `is_gone()` on a peer. The result is logged, and decides nothing.
    IsGone(Role),
    Cancel(Token),
    /// A plain wait for a token.
    Cancelled(Token),
    /// Runs the first block if `is_cancelled()` gives `true`, and otherwise the second.
    IfCancelled(Token, [Block; 2]),
    Close(Role),
    /// A choice between one or two branches, which the role makes at random and without a message.
    Choose(Vec<Block>),
    Loop(Block),
    /// Declares a flag, which is false until it is set.
    Let(Flag),
    Set(Flag),
    /// Runs the block if the flag has the given value.
    If(Flag, bool, Block),
    /// `while !flag { … }`
    WhileNot(Flag, Block),
    /// Runs the block with a member of the family named, so that each mention of the family means that member.
    ///
    /// Where no member is named, a send goes to a member picked by index. A receive is from any member, and names the
    /// sender within its arms.
    WithMember(MemberScope, Block),
    Break,
    Return,
    Abort(AbortSyntax),
    /// A `?` on a call that fails at random.
    MayFail,
    /// Lets the other roles run for a while.
    Pause,
    /// A call of a helper function with this body. The body holds no `break` or `return` that leaves the helper.
    Helper(Block, OnError),
}

/// Which member a [`Stmt::WithMember`] names.
#[derive(Clone, Copy, PartialEq)]
pub enum MemberScope {
    /// Each member in turn, in a `for` loop that `break` can leave.
    Each,
    Index,
    Unnamed,
}

#[derive(Clone)]
pub struct Receive {
    pub from: Role,
    pub arms: Vec<(Label, Block)>,
    /// The arm for `None`, which runs once the peer has ended. If it is present, the receive is a `next()`.
    pub closed: Option<Block>,
    pub style: ReceiveStyle,
}

/// A wait for whichever of several things comes first, such as a `select!` or a receive with a timeout.
#[derive(Clone)]
pub struct Race {
    /// The arms on peers, grouped by peer. A member and its family may both appear, and then the earlier one has
    /// priority.
    pub inputs: Vec<Input>,
    /// The arms that receive nothing. Those that are [outside](Event::is_outside) the session come last.
    pub events: Vec<(Event, Block)>,
    /// The `else` arm.
    pub otherwise: Option<Block>,
    pub syntax: RaceSyntax,
    /// A seed for shuffling the arms when they are printed. With `None` they are printed in order.
    pub shuffle: Option<u64>,
}

/// The arms of a race that name one peer.
#[derive(Clone)]
pub struct Input {
    pub receive: Receive,
    /// Whether the arms use `next()` even with no `None` arm, so that they are disabled once the peer has ended.
    pub drops_out: bool,
    pub is_guarded: bool,
    /// Whether the arms receive from any member of the family, even in code that has named one member.
    pub any_member: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Event {
    Timer,
    Guarded,
    /// A future whose pattern can fail.
    Refutable,
    MayNever,
    Cancelled(Token),
    /// A send arm. If it is for a family, a member must be named.
    Send(Role, Label),
}

impl Event {
    /// Whether the arm waits for a future of the user's, and not for a token or a peer.
    pub fn is_outside(self) -> bool {
        !matches!(self, Self::Cancelled(_) | Self::Send(..))
    }
}

/// How a race is written. A race that the chosen syntax cannot express is written as a plain `select!`.
#[derive(Clone, Copy, PartialEq)]
pub enum RaceSyntax {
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
pub enum ReceiveStyle {
    Match,
    /// The message is bound to a local, and then matched.
    Named,
    /// The result is matched with an `Err` arm that ignores the error, and does `continue` if it is in a loop.
    Ignoring,
}

/// How an abort is written.
#[derive(Clone, Copy)]
pub enum AbortSyntax {
    Bail,
    Return,
    Question,
    Todo,
}

pub fn send(to: Role, label: Label) -> Stmt {
    Stmt::Send(to, label, SendKind::Send, OnError::Propagate)
}

pub fn post(to: Role, label: Label) -> Stmt {
    Stmt::Send(to, label, SendKind::Post, OnError::Propagate)
}

pub fn input(from: Role, arms: Vec<(Label, Block)>, closed: Option<Block>) -> Input {
    let receive = Receive { from, arms, closed, style: ReceiveStyle::Match };
    Input { receive, drops_out: false, is_guarded: false, any_member: false }
}

pub fn race(inputs: Vec<Input>, timer: Option<Block>) -> Stmt {
    select(inputs, timer.into_iter().map(|arm| (Event::Timer, arm)).collect())
}

pub fn select(inputs: Vec<Input>, mut events: Vec<(Event, Block)>) -> Stmt {
    events.sort_by_key(|event| event.0.is_outside());
    Stmt::Race(Race { inputs, events, otherwise: None, syntax: RaceSyntax::Select, shuffle: None })
}

/// A loop around a race, which ends through its `else` arm once all the peers have ended.
pub fn drain(inputs: Vec<Input>, event: Option<Event>) -> Stmt {
    let inputs = inputs.into_iter().map(|input| Input { drops_out: true, ..input }).collect();
    let events = event.into_iter().map(|event| (event, Vec::new())).collect();
    let otherwise = Some(vec![Stmt::Break]);
    Stmt::Loop(vec![Stmt::Race(Race {
        inputs,
        events,
        otherwise,
        syntax: RaceSyntax::Select,
        shuffle: None,
    })])
}

/// A loop that runs `turn` any number of times.
pub fn repeat(turn: Block) -> Stmt {
    Stmt::Loop(vec![Stmt::Choose(vec![turn, vec![Stmt::Break]])])
}

pub fn receive(from: Role, arms: Vec<(Label, Block)>, closed: Option<Block>) -> Stmt {
    Stmt::Receive(Receive { from, arms, closed, style: ReceiveStyle::Match })
}

pub fn every(body: Block) -> Stmt {
    Stmt::WithMember(MemberScope::Each, body)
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

impl Input {
    /// Whether each label is printed as a `select!` arm of its own, instead of as a case of one `match`.
    ///
    /// The check treats separate guards as independent, so a guard that covers several labels must be printed once.
    pub fn has_arm_per_label(&self) -> bool {
        self.receive.style == ReceiveStyle::Match && (!self.is_guarded || self.receive.blocks().count() == 1)
    }
}

impl Race {
    /// Shuffles `arms` into the order in which this race is printed.
    pub fn arrange<T>(&self, arms: &mut [T]) {
        if let Some(seed) = self.shuffle {
            fastrand::Rng::with_seed(seed).shuffle(arms);
        }
    }

    /// The arms that wait for something outside the session.
    pub fn outside(&self) -> &[(Event, Block)] {
        &self.events[self.events.partition_point(|event| !event.0.is_outside())..]
    }

    /// The receiver and the label of each send arm.
    pub fn sends(&self) -> impl Iterator<Item = (Role, Label)> {
        self.events
            .iter()
            .filter_map(|event| if let Event::Send(to, label) = event.0 { Some((to, label)) } else { None })
    }

    /// The timer's arm, if a single timer is the only thing that the peers and tokens race against.
    pub fn limit(&self) -> Option<&Block> {
        match (self.outside(), &self.otherwise) {
            ([(Event::Timer, arm)], None) => Some(arm),
            _ => None,
        }
    }

    /// Whether two inputs can take the same message, so that their order matters.
    pub fn overlaps(&self) -> bool {
        let heard = self
            .inputs
            .iter()
            .flat_map(|input| input.receive.arms.iter().map(|arm| (input.receive.from, arm.0)));
        heard.clone().collect::<BTreeSet<_>>().len() < heard.count()
    }
}

impl Stmt {
    pub fn passes_a_message(&self) -> bool {
        matches!(self, Self::Send(..) | Self::Receive(_) | Self::Race(_) | Self::Cancelled(_))
    }

    pub fn has_send_arm(&self) -> bool {
        matches!(self, Self::Race(race) if race.sends().next().is_some())
    }

    /// Whether the statement itself uses a token, `close()`, `#[may_never]` or a send arm.
    pub fn is_for_shutdown(&self) -> bool {
        match self {
            Self::Race(race) => race.events.iter().any(|it| !it.0.is_outside() || it.0 == Event::MayNever),
            _ => {
                matches!(self, Self::Cancel(_) | Self::Cancelled(_) | Self::IfCancelled(..) | Self::Close(_))
            }
        }
    }

    /// Whether the statement is a race with arms both on a named member and on its whole family.
    pub fn races_member_and_family(&self) -> bool {
        matches!(self, Self::Race(race) if race.inputs.len() > 1 && race.inputs.iter().any(|input| input.any_member))
    }

    pub fn receives(&self) -> Vec<&Receive> {
        match self {
            Self::Receive(receive) => vec![receive],
            Self::Race(race) => race.inputs.iter().map(|input| &input.receive).collect(),
            _ => Vec::new(),
        }
    }

    pub fn receives_mut(&mut self) -> Vec<&mut Receive> {
        match self {
            Self::Receive(receive) => vec![receive],
            Self::Race(race) => race.inputs.iter_mut().map(|input| &mut input.receive).collect(),
            _ => Vec::new(),
        }
    }

    pub fn blocks(&self) -> Vec<&Block> {
        match self {
            Self::Receive(receive) => receive.blocks().collect(),
            Self::Race(Race { inputs, events, otherwise, .. }) => {
                let heard = inputs.iter().flat_map(|input| input.receive.blocks());
                heard.chain(events.iter().map(|event| &event.1)).chain(otherwise).collect()
            }
            Self::Choose(branches) => branches.iter().collect(),
            Self::IfCancelled(_, branches) => branches.iter().collect(),
            Self::Loop(body)
            | Self::WhileNot(_, body)
            | Self::If(_, _, body)
            | Self::WithMember(_, body)
            | Self::Helper(body, _) => vec![body],
            _ => Vec::new(),
        }
    }

    pub fn blocks_mut(&mut self) -> Vec<&mut Block> {
        match self {
            Self::Receive(receive) => receive.blocks_mut().collect(),
            Self::Race(Race { inputs, events, otherwise, .. }) => {
                let heard = inputs.iter_mut().flat_map(|input| input.receive.blocks_mut());
                heard.chain(events.iter_mut().map(|event| &mut event.1)).chain(otherwise).collect()
            }
            Self::Choose(branches) => branches.iter_mut().collect(),
            Self::IfCancelled(_, branches) => branches.iter_mut().collect(),
            Self::Loop(body)
            | Self::WhileNot(_, body)
            | Self::If(_, _, body)
            | Self::WithMember(_, body)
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
        Stmt::Loop(_) | Stmt::WhileNot(..) | Stmt::WithMember(MemberScope::Each, _) => false,
        _ => stmt.blocks().into_iter().any(|inner| breaks(inner)),
    })
}
