//! The nodes of a tree, which give the control flow of a function.

use isosession_checker::{Origin, Role, Size};
use proc_macro2::{Ident, Span};
use syn::{Attribute, Expr, Macro, Pat};

use super::cfg::Cfg;
use super::ids::{FlagId, FrameId, MemberId, SiteId};
use super::operations::{Operation, PeerQuery};
use super::patterns::{Pattern, Routes};
use super::placeholder::{Fragment, Placeholder};
use super::values::{FlagUse, FlagValue};
use crate::parse::select::HeadTokens;
use crate::resolve::{SelectMacro, Timer};

/// The nodes of a piece of code, in the order that they run.
pub type Sequence = Vec<Node>;

pub enum Node {
    Operation(Operation),
    /// An `if`. A `&&` or a `||` outside a condition is one too, with both branches empty.
    If {
        condition: Condition,
        then: Sequence,
        otherwise: Sequence,
    },
    /// A `match`, or a `let` with a pattern, whose `else` is the second arm.
    Match {
        choice: Choice,
        arms: Vec<Arm>,
    },
    Select(Box<Select>),
    ForeignSelect(Box<ForeignSelect>),
    Loop(Box<Loop>),
    Jump(Jump),
    /// A `Result` whose error leaves the function.
    Propagate(Propagate),
    /// Code that a `#[cfg]` may remove.
    Cfg(Cfg, Sequence),
    /// A question about a peer, which passes no message.
    PeerQuery(Placeholder, Role, PeerQuery),
    Index(Index),
    /// One of the user's own futures, which is awaited in a loop.
    Await(Fragment),
    SetFlag(FlagValue),
    FlagUse(FlagUse),
    /// A macro call that may hide a `break` or a `continue`.
    OpaqueMacro,
    /// A place where the generator may insert a statement that tells the peers that this role's part is over. It stands
    /// before a statement or, with `before`, before the expression of an arm.
    Checkpoint {
        placeholder: Placeholder,
        before: Option<(Box<Expr>, Sequence)>,
    },
}

/// `worker[i]`, which picks a member of a family.
pub struct Index {
    /// The `i`.
    pub index: Fragment,
    pub family: Role,
    /// The name that the member gets. It needs none if it is only sent to at once.
    pub member: Option<MemberId>,
    /// If `i` is the variable of `for i in 0..worker.len()`: that loop's member.
    pub index_loop: Option<MemberId>,
    pub span: Span,
    pub origin: Origin,
}

/// The operation that a `Result` comes from. An `Err` from either kind means that the role has failed.
#[derive(Clone)]
pub enum ResultOf {
    Send,
    Helper(Ident),
}

/// The condition of an `if`, a `while` or a guard.
pub enum Condition {
    /// A `bool` of which nothing is known, so that it can go either way.
    Value(Sequence, Origin),
    /// `is_ok()` on a send or a helper. It is false only once the session has aborted, and then nothing more is owed.
    Succeeds(Sequence, ResultOf),
    /// `try_send(…)?`, which is the last operation in the sequence.
    TrySent(Sequence),
    Flag(Sequence, FlagId, Origin),
    /// `let pattern = …`, as a choice between that pattern and anything else.
    Let(Box<Choice>),
    Matches(Box<MatchesTest>),
    Not(Box<Condition>),
    And(Box<Condition>, Box<Condition>),
    Or(Box<Condition>, Box<Condition>),
}

/// A `matches!`, an `is_ok()` or the like on a message, which is generated as a `match`.
pub struct MatchesTest {
    /// The first case is the pattern, and the second is anything else.
    pub choice: Choice,
    pub placeholder: Placeholder,
    pub subject: Box<Expr>,
    pub pattern: Box<Pat>,
    pub span: Span,
}

/// A subject that is matched against some patterns, as in a `match`. Each arm is a *case*, and an `else` is the last
/// case.
pub struct Choice {
    pub subject: Sequence,
    pub origin: Origin,
    /// The `#[cfg]` on each case, if it has one.
    pub cfgs: Vec<Option<Cfg>>,
    pub dispatch: Dispatch,
    pub patterns: Vec<Fragment<Pattern>>,
}

/// How the subject of a [`Choice`] decides between its cases, which are given by index.
pub enum Dispatch {
    /// The subject is no message, so any of the `reachable` cases can be taken. If it is the result of a send or a
    /// helper, the other cases are for its error.
    Value { reachable: Vec<usize>, result_of: Option<ResultOf> },
    /// The subject is the result of a `try_send`. `reachable` serves where the check does not tell the outcomes apart.
    TrySend { if_sent: Vec<usize>, if_dropped: Vec<usize>, reachable: Vec<usize> },
    /// The subject is a receive. The origin is that of its timeout, in case it has one.
    Receive(SiteId, Routes, Origin),
    /// The subject is a variable that holds the message which was received at the site.
    Named(SiteId, Routes, Ident),
}

pub struct Arm {
    pub guard: Option<Condition>,
    pub body: Sequence,
}

/// A `select!` with a peer among its arms. The nodes for its guards and futures come before it.
pub struct Select {
    pub placeholder: Placeholder,
    pub attrs: Vec<Attribute>,
    pub span: Span,
    pub origin: Origin,
    pub select_macro: SelectMacro,
    pub is_biased: bool,
    pub arms: Vec<SelectArm>,
    /// What the `select!` waits on, for each combination of arms that can be on.
    pub waits: Vec<WaitSet>,
    /// The origin of the choice between those combinations.
    pub guards: Origin,
}

pub struct SelectArm {
    pub source: ArmSource,
    pub guard: Option<Expr>,
    pub body: Expr,
    pub nodes: Sequence,
    pub origin: Origin,
}

pub enum ArmSource {
    Peer {
        site: SiteId,
        member: Option<Box<Expr>>,
        form: ReceiveForm,
        pattern: Pattern,
        takes_end: bool,
    },
    Future {
        pattern: Box<Pat>,
        future: Box<Expr>,
        can_fail: bool,
        timer: Option<Timer>,
    },
    /// A `default` arm, with its time limit if it has one.
    Default(Option<Box<Expr>>),
    Else,
}

/// How the receive in an arm of `select!` is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ReceiveForm {
    pub is_next: bool,
    /// Whether the receive is followed by `?`.
    pub is_tried: bool,
}

/// What a `select!` waits on when a given subset of its arms is on. Arms are given by index, also in the routes.
#[derive(Default)]
pub struct WaitSet {
    pub receives: Vec<(SiteId, Routes)>,
    pub events: Vec<usize>,
    /// The values that flags must have for the guards to turn on exactly these arms.
    pub flags: Vec<FlagValue>,
    /// The `else` arm, if it runs once all the peers in `receives` have ended.
    pub otherwise: Option<usize>,
}

/// A `select!` with no peer among its arms, whose bodies matter to the check. The user's own macro still picks the arm.
pub struct ForeignSelect {
    pub placeholder: Placeholder,
    pub attrs: Vec<Attribute>,
    /// The call, with its tokens taken out.
    pub call: Macro,
    pub biased: Option<Ident>,
    pub origin: Origin,
    pub arms: Vec<ForeignArm>,
}

pub struct ForeignArm {
    pub head: HeadTokens,
    pub body: Expr,
    pub nodes: Sequence,
}

/// How a loop or a labelled block deals with a `break` or a `continue` that a macro call in it could hide.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HiddenJumps {
    /// The code has no macro call.
    Impossible,
    /// The graph assumes that there are none, so the generated code makes rustc refuse any.
    Forbidden,
    /// The code has no operation, so it is left as it is, and the graph assumes that it can be left at any time.
    Possible,
}

pub struct Loop {
    pub fragment: Fragment,
    pub frame: FrameId,
    pub kind: LoopKind,
    /// Whether the head is `while true` or `for i in 0..`, which never ends the loop.
    pub has_endless_head: bool,
    pub index_loop: Option<IndexLoop>,
    pub body: Sequence,
    /// Whether the loop can go on after an operation has failed.
    pub ignores_errors: bool,
    /// The weakest cause that makes the loop spin, so that it needs a yield. `None` if the loop cannot spin.
    pub spins_on: Option<SpinCause>,
}

/// `for i in 0..worker.len()`. Its [`Loop::kind`] holds only if the loop is followed, and otherwise it is a plain `for`.
pub struct IndexLoop {
    pub member: MemberId,
    /// The `i`, unless the loop's pattern is anything else.
    pub variable: Option<Ident>,
}

/// What an iteration of a loop does that could repeat for ever without waiting, weakest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum SpinCause {
    Posts,
    /// The iteration finds no room for a message, or asks whether a peer is gone.
    Tries,
    /// The iteration looks for a message and finds none.
    Polls,
}

pub enum LoopKind {
    /// A labelled block.
    Block,
    Loop(Origin),
    While(Condition, Origin),
    /// A `for` loop. The nodes for its iterator come before the loop.
    For(Origin),
    /// `for w in worker` or `for i in 0..worker.len()`, with an operation in its body.
    Each(MemberId, Size, Origin),
    /// A loop over a fixed family with no operation in its body. It runs at least once, since such a family is never
    /// empty.
    AtLeastOnce(Origin),
}

/// A transfer of control. The nodes for its operand come before it.
pub enum Jump {
    Break(Fragment, FrameId),
    Continue(Fragment, FrameId),
    /// A `return`, with its value if it has one. The function's tail expression is also a `Return`, with no fragment.
    Return(Option<Fragment>, Origin),
    Abort(Fragment, Abort),
    /// A place that rustc proves unreachable, such as the end of the `else` of a `let`.
    Never,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Abort {
    /// An `Err(…)` that the function returns.
    Fails,
    /// `Err(…)?`, with whether it is the last statement of its block.
    Raises { closes_block: bool },
    /// `panic!`, `bail!` and the like.
    Diverges {
        /// Whether the arguments only build values, so that the role can have the error before it releases its peers.
        is_immediate: bool,
    },
    /// `unreachable!`. The user expects no failure here, so the peers are not released ahead of it.
    Unreachable(Origin),
    /// A `process::exit` whose code may be 0. The peers are not released ahead of it.
    Exits,
}

/// A `Result` whose error leaves the function, by `?` or as its value. The nodes that compute it come before this one.
pub struct Propagate {
    pub fragment: Fragment,
    pub source: ErrorSource,
}

/// Where the error of a propagated `Result` comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ErrorSource {
    /// From an operation or a helper, so the role has already failed.
    Session,
    Own,
}
