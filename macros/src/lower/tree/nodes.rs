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

/// What a piece of code does, in the order that it runs.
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

/// Whose `Result` a value is. Its `Err` means that the role has failed.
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

/// A subject, and the way from it to each of some patterns.
pub struct Choice {
    pub subject: Sequence,
    pub origin: Origin,
    /// By case. An `else` is the last.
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

/// A `select!` with a peer among its arms. Its guards and futures come before it in the code.
pub struct Select {
    pub placeholder: Placeholder,
    pub attrs: Vec<Attribute>,
    pub span: Span,
    pub origin: Origin,
    pub select_macro: SelectMacro,
    pub is_biased: bool,
    pub arms: Vec<SelectArm>,
    /// One for each way that its guards can go.
    pub waits: Vec<WaitSet>,
    /// The place of the choice between those.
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
    /// With its duration, if it has one.
    Default(Option<Box<Expr>>),
    Else,
}

/// How a peer's arm is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ReceiveForm {
    pub is_next: bool,
    /// Whether it ends in `?`.
    pub is_tried: bool,
}

/// What a `select!` waits on, when only some of its arms are on. Its cases are the arms.
#[derive(Default)]
pub struct WaitSet {
    pub receives: Vec<(SiteId, Routes)>,
    pub events: Vec<usize>,
    /// The values that the guards need flags to have.
    pub flags: Vec<FlagValue>,
    /// The `else`, if it is taken once the peers of all the receives have ended.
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

/// What is done about the jumps that a macro could hide in a loop or a labelled block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HiddenJumps {
    /// It has no macro.
    Impossible,
    /// They would matter, so rustc is made to refuse them.
    Forbidden,
    /// It does not talk, so it is left as it is and assumed able to exit.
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
    /// Whether it can go on after an operation has failed.
    pub ignores_errors: bool,
    /// The least that a cycle of it must do to spin. `None` if it cannot.
    pub spins_on: Option<SpinCause>,
}

/// `for i in 0..worker.len()`. Its [`Loop::kind`] holds only if the loop is followed, and otherwise it is a plain `for`.
pub struct IndexLoop {
    pub member: MemberId,
    /// The `i`, unless the loop's pattern is anything else.
    pub variable: Option<Ident>,
}

/// What a cycle does that can keep it going with no wait, least first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum SpinCause {
    Posts,
    /// It finds no room for a message, or asks whether a peer is gone.
    Tries,
    /// It looks for a message in vain.
    Polls,
}

pub enum LoopKind {
    /// A labelled block.
    Block,
    Loop(Origin),
    While(Condition, Origin),
    /// Its iterator comes before it in the code.
    For(Origin),
    /// `for w in worker` or `for i in 0..worker.len()`, where it talks.
    Each(MemberId, Size, Origin),
    /// The same where it does not, and the family cannot be empty.
    AtLeastOnce(Origin),
}

/// Its operand comes before it in the code.
pub enum Jump {
    Break(Fragment, FrameId),
    Continue(Fragment, FrameId),
    /// A `return`, whose value is cut out. Without one, an expression whose value is the function's.
    Return(Option<Fragment>, Origin),
    Abort(Fragment, Abort),
    /// rustc sees to it that control does not come here.
    Never,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Abort {
    /// `Err(…)` as the function's value.
    Fails,
    /// `Err(…)?`, with whether it is the closing statement of its block.
    Raises { closes_block: bool },
    /// `panic!`, `bail!` and the like.
    Diverges {
        /// Whether the arguments only build values, so that the role can have the error before it releases its peers.
        is_immediate: bool,
    },
    /// `unreachable!`. The user expects no failure here, so it is not anticipated.
    Unreachable(Origin),
    /// An `exit` whose code may be 0. It is not anticipated either.
    Exits,
}

/// Its operand comes before it in the code.
pub struct Propagate {
    pub fragment: Fragment,
    pub source: ErrorSource,
}

/// Whose error it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ErrorSource {
    /// An operation's or a helper's, so the role has already failed.
    Session,
    Own,
}
