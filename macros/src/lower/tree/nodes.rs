//! The kinds of node in the tree that records a function's control flow, sends and receives.

use isosession_checker::{Origin, Role, Size, Token};
use proc_macro2::{Ident, Span};
use syn::{Attribute, Expr, Macro, Pat};

use super::cfg::Cfg;
use super::ids::{FlagId, FrameId, MemberId, SiteId};
use super::operations::{Operation, PeerQuery, Send};
use super::patterns::{Pattern, Routes};
use super::placeholder::{Fragment, Placeholder};
use super::values::{FlagUse, FlagValue};
use crate::parse::select::HeadTokens;
use crate::resolve::{SelectMacro, Timer};

/// The sends, receives, branches, loops and early exits (such as `break`) of a piece of code, in the order that they
/// run.
pub type Sequence = Vec<Node>;

pub enum Node {
    Operation(Operation),
    /// An `if`. A `&&` or a `||` outside any condition is also recorded as an `if`, with both branches empty.
    If {
        condition: Condition,
        then: Sequence,
        otherwise: Sequence,
    },
    /// A `match`, or a `let` with a pattern. The `else` of a `let … else` is recorded as a second arm.
    Match {
        choice: Choice,
        arms: Vec<Arm>,
    },
    Select(Box<Select>),
    ForeignSelect(Box<ForeignSelect>),
    Loop(Box<Loop>),
    Jump(Jump),
    /// A `Result` whose error the function returns at once, as by `?`.
    Propagate(Propagate),
    /// Code that a `#[cfg]` may remove.
    Cfg(Cfg, Sequence),
    /// A query such as `peer.is_gone()` or `worker.len()`, which passes no message.
    PeerQuery(Placeholder, Role, PeerQuery),
    Index(Index),
    /// An `.await` of a future that is not a send, a receive or a helper call.
    Await(Fragment, AwaitPosition),
    /// The place just before a statement that calls a macro which seems to await, such as `join!`, and that call's
    /// span.
    AwaitingMacro(Placeholder, Span),
    SetFlag(FlagValue),
    FlagUse(FlagUse),
    /// A macro call that may hide a `break` or a `continue`.
    OpaqueMacro,
    /// A place where the generated code may tell the peers early that this role will talk no more. The place is just
    /// before a statement or, if `before` is set, just before that expression, which is the body of an arm.
    Checkpoint {
        placeholder: Placeholder,
        before: Option<(Box<Expr>, Sequence)>,
    },
}

/// Where an `.await` stands, which decides how code can be put before it without a change of meaning.
#[derive(Clone, Copy)]
pub enum AwaitPosition {
    /// It is a whole statement, with a semicolon.
    Statement,
    /// It is the last expression of a block, or the whole body of an arm.
    Tail,
    Operand,
}

/// `worker[i]`, which picks a member of a family.
pub struct Index {
    /// The index expression: the `i` of `worker[i]`.
    pub index: Fragment,
    pub family: Role,
    /// The id by which later sends and receives refer to the picked member. `None` if none is needed, as in
    /// `worker[i].send(…)`.
    pub member: Option<MemberId>,
    /// If `i` is the variable of `for i in 0..worker.len()`: the id of the member that the loop is visiting.
    pub index_loop: Option<MemberId>,
    pub span: Span,
    pub origin: Origin,
}

/// Whether a `Result` comes from the role's own step or from a helper call. An `Err` from either means that the role
/// has failed.
#[derive(Clone)]
pub enum ResultOf {
    /// A send, or a wait for a token.
    Step,
    Helper(Ident),
}

/// The condition of an `if`, a `while` or a guard.
pub enum Condition {
    /// A `bool` of which the check knows nothing, so that it can be true or false.
    Value(Sequence, Origin),
    /// `is_ok()` on the result of a send or a helper. It is false only once the session has aborted, so the check
    /// ignores that branch.
    Succeeds(Sequence, ResultOf),
    /// Whether an operation with two outcomes has had the first. The `Sequence` is the code that computes the `bool`.
    Outcome(Sequence, OutcomeSource),
    Flag(Sequence, FlagId, Origin),
    /// The `let pattern = …` of an `if let` or a `while let`, as a two-way match: that pattern, or anything else.
    Let(Box<Choice>),
    Matches(Box<MatchesTest>),
    Not(Box<Condition>),
    And(Box<Condition>, Box<Condition>),
    Or(Box<Condition>, Box<Condition>),
}

/// Which operation's *outcome* some code tests. An operation has two if it is a `try_send`, an `is_cancelled()`, or a
/// send or a `cancelled()` under a `timeout`. The first is that the message was sent, or that the token is set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutcomeSource {
    /// The latest `try_send`.
    TrySend,
    /// The latest of the other operations that have two outcomes.
    Wait,
    /// An earlier operation whose result is in a variable. The flag stands for its outcome, and the `Origin` is the
    /// source location of that variable.
    Saved(FlagId, Origin),
}

/// A test on a received message, such as `matches!(…)` or `is_ok()`. The generated code has a `match` in its place.
pub struct MatchesTest {
    /// The test as a two-way match: the first case is the pattern, and the second is anything else.
    pub choice: Choice,
    pub placeholder: Placeholder,
    pub subject: Box<Expr>,
    pub pattern: Box<Pat>,
    pub span: Span,
}

/// An expression, the *subject*, that is matched against patterns by a `match`, an `if let` or a `let`. Each arm is a
/// *case*, and an `else` is the last case.
pub struct Choice {
    pub subject: Sequence,
    pub origin: Origin,
    /// For each arm of the match: its `#[cfg]`, if it has one.
    pub cfgs: Vec<Option<Cfg>>,
    pub dispatch: Dispatch,
    pub patterns: Vec<Fragment<Pattern>>,
}

/// Which arms of a match can be taken, depending on what kind of value is matched. Arms are given by index.
pub enum Dispatch {
    /// The matched value is not a message, so any of the `reachable` arms can be taken. If it is the result of a send
    /// or a helper, the other arms handle its error.
    Value { reachable: Vec<usize>, result_of: Option<ResultOf> },
    /// The matched value shows the outcome of an operation such as a `try_send`. `cases` has the arms that can be taken
    /// after its first outcome, and those after its second. `reachable` is used instead if the check does not tell the
    /// two apart.
    Outcome { source: OutcomeSource, cases: [Vec<usize>; 2], reachable: Vec<usize> },
    /// The matched value comes straight from a receive. The `Origin` is the source location of its timeout, if it has
    /// one.
    Receive(SiteId, Routes, Origin),
    /// The matched value is a variable that holds a message from an earlier receive, which the `SiteId` identifies.
    Named(SiteId, Routes, Ident),
}

pub struct Arm {
    pub guard: Option<Condition>,
    pub body: Sequence,
}

/// A `select!` in which some arm waits for a peer or a token, or is `#[may_never]`. Its guards, futures and payloads
/// are evaluated first, so they are recorded before this node.
pub struct Select {
    pub placeholder: Placeholder,
    pub attrs: Vec<Attribute>,
    pub span: Span,
    pub origin: Origin,
    pub select_macro: SelectMacro,
    pub is_biased: bool,
    pub arms: Vec<SelectArm>,
    /// What the `select!` waits for, with one entry for each combination of arms that can be enabled.
    pub waits: Vec<WaitSet>,
    /// The source location that a trace gives for the step that chooses which arms are enabled, usually that of the
    /// first guard.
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
        may_never: bool,
    },
    Cancelled(Token, ResultPattern),
    Send(Box<Send>, ResultPattern),
    /// A `default` arm, with its time limit if it has one.
    Default(Option<Box<Expr>>),
    Else,
}

/// The pattern of a `select!` arm that sends or waits for a token. It matches whenever that has succeeded.
pub struct ResultPattern {
    /// A pattern for the `Result<()>` or, if that is followed by `?`, for the `()`.
    pub pattern: Pattern,
    pub is_tried: bool,
}

/// How the receive in an arm of `select!` is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ReceiveForm {
    pub is_next: bool,
    /// Whether the receive is followed by `?`.
    pub is_tried: bool,
}

/// What a `select!` waits for when one particular subset of its arms is enabled. Arms are given by their index in the
/// `select!`.
#[derive(Default)]
pub struct WaitSet {
    pub receives: Vec<(SiteId, Routes)>,
    /// The enabled arms that do not receive, apart from `else`.
    pub others: Vec<usize>,
    /// The values that flags must have for the guards to enable exactly this subset of arms.
    pub flags: Vec<FlagValue>,
    /// The `else` arm, if it runs once all the peers in `receives` have ended.
    pub otherwise: Option<usize>,
}

/// A `select!` that waits only for ordinary futures, but whose arms contain code that the check must see, such as a
/// send. The user's own macro still picks the arm.
pub struct ForeignSelect {
    pub placeholder: Placeholder,
    pub attrs: Vec<Attribute>,
    /// The `select!` call as written, but with nothing between its brackets.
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
    /// The loop or block contains no macro call.
    Impossible,
    /// The check assumes that no macro call here hides a `break` or a `continue`, so the generated code makes rustc
    /// refuse any that does.
    Forbidden,
    /// The loop or block does not talk, so a macro call in it may hide a `break` or a `continue`. The check assumes
    /// that one can happen at any time.
    Possible,
}

pub struct Loop {
    pub fragment: Fragment,
    pub frame: FrameId,
    pub kind: LoopKind,
    /// Whether the loop is `while true` or `for i in 0..`, so that only a `break`, a `return` or the like can end it.
    pub has_endless_head: bool,
    pub index_loop: Option<IndexLoop>,
    pub body: Sequence,
    /// Whether the loop can keep running after a send, a receive or a helper has returned an error.
    pub ignores_errors: bool,
    /// The lowest [`SpinCause`] that makes this loop need a yield, if an iteration has that cause and never waits.
    /// `None` if the loop cannot busy-wait.
    pub spins_on: Option<SpinCause>,
}

/// A loop `for i in 0..worker.len()`. It counts as a loop over the members only if the check follows its index, and
/// otherwise as a plain `for`.
pub struct IndexLoop {
    pub member: MemberId,
    /// The loop's variable `i`. `None` if the loop's pattern is not a plain, immutable variable.
    pub variable: Option<Ident>,
}

/// Something that never waits, and that a loop could repeat for ever without letting another task run. A later variant
/// is a surer sign that the loop is busy-waiting.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum SpinCause {
    Posts,
    /// The iteration finds no room for a `try_send`, or asks whether a peer is gone or a token is set.
    Tries,
    /// The iteration calls `try_recv`, and finds no message.
    Polls,
}

pub enum LoopKind {
    /// A labelled block.
    Block,
    Loop(Origin),
    While(Condition, Origin),
    /// A `for` loop. Its iterator is evaluated first, and so is recorded before the loop.
    For(Origin),
    /// A loop over a family's members that talks: `for w in worker` or `for i in 0..worker.len()`.
    Each(MemberId, Size, Origin),
    /// A loop over a fixed family, where the loop's code does not talk. It runs at least once, since a fixed family is
    /// never empty.
    AtLeastOnce(Origin),
}

/// A `break`, a `continue`, a `return` or an abort. Its operand is evaluated first, and so is recorded before it.
pub enum Jump {
    Break(Fragment, FrameId),
    Continue(Fragment, FrameId),
    /// A `return`, with its value expression if it has one. The function's tail expression is recorded as a `Return`
    /// with `None`.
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
        /// Whether the macro's arguments only construct values, and so cannot wait. If so, the role can build its error
        /// before it tells the peers that it has failed.
        is_immediate: bool,
    },
    /// `unreachable!`. The user expects never to get here, so the peers are not told of a failure in advance.
    Unreachable(Origin),
    /// A `process::exit` whose code may be 0. That may be a normal ending, so the peers are not told of a failure in
    /// advance.
    Exits,
}

/// A `Result` whose error the function returns, by `?` or as its own value. The code that computes the `Result` is
/// recorded before this.
pub struct Propagate {
    pub fragment: Fragment,
    pub source: ErrorSource,
}

/// Where an error comes from that a function passes on, as by `?`: from the session, or from the user's own code.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ErrorSource {
    /// The error comes from a send, a receive or a helper, so the role has already failed.
    Session,
    Own,
}
