//! What matters in a function: its talk, branches, loops and jumps.
//!
//! Other code stays in the function's syntax. A piece that may be rewritten is cut out, and leaves a [`Placeholder`].

use std::collections::BTreeMap;

use isosession_checker::{Label, Origin, Role, Size};
use proc_macro2::{Ident, Literal, Span, TokenStream, TokenTree};
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, Pat, Token};

use super::cfg::Cfg;

pub struct Tree {
    pub code: Sequence,
    /// The closing brace.
    pub end: Origin,
    /// By [`FrameId`].
    pub hidden_jumps: Vec<HiddenJumps>,
    /// The `#[cfg]` settings that change the flow, each with where it is first named.
    pub cfg_options: BTreeMap<String, Origin>,
    /// By [`MemberId`]: the family. The parameters that are members come first.
    pub names: Vec<Role>,
    /// By [`FlagId`]: whether the tree shows where each assignment leads.
    pub flags: Vec<bool>,
    pub effects: Effects,
    /// Whether it drops a helper's error unread.
    pub drops_errors: bool,
}

/// What a function does, itself or in a helper.
#[derive(Clone, Copy, Default)]
pub struct Effects {
    /// It can go on after an operation has failed.
    pub ignores_errors: bool,
    /// It has operations that never wait, and so never let another task run.
    pub polls: bool,
    /// It can wait for a peer, or poll for one in a loop.
    pub waits: bool,
}

/// What a piece of code does, in the order that it runs.
pub type Sequence = Vec<Node>;

pub enum Node {
    Operation(Operation),
    /// Also `&&` and `||`, with nothing in either branch.
    If {
        test: Condition,
        then: Sequence,
        otherwise: Sequence,
    },
    /// Also `let`, with its `else` as a second arm.
    Match {
        choice: Choice,
        arms: Vec<Arm>,
    },
    Select(Box<Select>),
    Loop(Box<Loop>),
    Jump(Jump),
    /// A `Result` whose error leaves the function.
    Propagate(Propagate),
    /// Code that a `#[cfg]` may remove.
    Cfg(Cfg, Sequence),
    /// A question about a peer, which is no talk.
    PeerQuery(Placeholder, Role, PeerQuery),
    /// `worker[i]`, of which the index is cut out. Unless it is sent to at once, it gets a name.
    Member {
        cut: Fragment,
        family: Role,
        name: Option<MemberId>,
        origin: Origin,
    },
    /// A future of the user's that is awaited in a loop.
    Await(Fragment),
    /// A flag gets this value.
    Flag(FlagId, bool),
    /// A macro that may well hold a jump.
    Opaque,
    /// Room for a statement of ours, before a statement or before the expression of an arm.
    Checkpoint {
        placeholder: Placeholder,
        before: Option<(Box<Expr>, Sequence)>,
    },
}

pub enum PeerQuery {
    IsGone,
    MemberIsGone(Box<Expr>),
    Len,
    IsEmpty,
    /// The iterator of `for w in worker`.
    Members,
}

/// One function's name for a member of a family.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct MemberId(pub usize);

/// A local `bool` whose value is followed.
#[derive(Clone, Copy)]
pub struct FlagId(pub u8);

/// Stands in the syntax for a piece that was cut out.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Placeholder(pub u32);

impl Placeholder {
    /// syn never keeps a lone literal verbatim, so this is not mistaken for the user's code.
    pub fn mark(self) -> TokenStream {
        TokenTree::from(Literal::u32_unsuffixed(self.0)).into()
    }

    /// The mark among the tokens of a macro.
    pub fn word(self, span: Span) -> Ident {
        Ident::new(&format!("__hole_{}", self.0), span)
    }

    pub fn named_by(word: &Ident) -> Option<Self> {
        word.to_string().strip_prefix("__hole_")?.parse().ok().map(Self)
    }

    pub fn marked_by(tokens: &TokenStream) -> Option<Self> {
        let TokenTree::Literal(number) = tokens.clone().into_iter().next()? else { return None };
        number.to_string().parse().ok().map(Self)
    }
}

/// A piece of syntax, which may have holes of its own, and where it came from.
pub struct Fragment<T = Box<Expr>> {
    pub placeholder: Placeholder,
    pub syntax: T,
}

/// An index into the session's sites.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SiteId(pub usize);

/// An index into the session's talkers.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FnId(pub usize);

/// Its arguments come before it in the code.
pub enum Operation {
    Send(Send),
    /// It is found only in the subject of a [`Choice`], which says what follows.
    Receive(Call, Timeout),
    Helper {
        cut: Fragment,
        helper: FnId,
        name: Ident,
        origin: Origin,
        error: ErrorUse,
        members: Vec<MemberId>,
    },
}

/// What a caller does with a helper's error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ErrorUse {
    /// It goes no further.
    Propagated,
    Read,
    Dropped,
}

pub struct Send {
    pub call: Call,
    pub delivery: Delivery,
    pub label: Label,
    pub values: Vec<Expr>,
}

#[derive(Clone, Copy)]
pub enum Delivery {
    Send,
    Post,
    /// `try_send`, with the place of its choice.
    Try(Origin),
}

/// How long a receive waits.
pub enum Timeout {
    Never,
    /// `try_recv()`
    Immediate,
    /// `recv_timeout(…)`
    Within(Box<Expr>),
    /// The `timeout(…).await` around it.
    Wrapped(Fragment),
}

/// A method call on a peer.
pub struct Call {
    pub placeholder: Placeholder,
    pub site: SiteId,
    pub attrs: Vec<Attribute>,
    /// The value of the member that it is called on.
    pub member: Option<Box<Expr>>,
    /// The peer's name.
    pub start: Span,
    pub parentheses: Span,
}

/// Whose `Result` a value is. Its `Err` means that the role has failed.
#[derive(Clone)]
pub enum ResultOf {
    Send,
    Helper(Ident),
}

pub enum Condition {
    /// It can go either way.
    Value(Sequence, Origin),
    /// `is_ok()` on a send or a helper. It fails only once the session has aborted, and then nothing more is owed.
    Succeeds(Sequence, ResultOf),
    /// `try_send(…)?`, which is the last talk in the code.
    TrySent(Sequence),
    Flag(FlagId, Origin),
    /// One pattern, and then its `else`.
    Let(Box<Choice>),
    Not(Box<Condition>),
    And(Box<Condition>, Box<Condition>),
    Or(Box<Condition>, Box<Condition>),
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

pub enum Dispatch {
    /// The subject is no message. These cases can be taken, and if it is an outcome, the others are for its error.
    Value(Vec<usize>, Option<ResultOf>),
    /// The subject is what a `try_send` gives. These cases can be taken if it posts, and these if it does not.
    TrySend(Vec<usize>, Vec<usize>),
    /// With the place of its timeout, in case it has one.
    Receive(SiteId, Routes, Origin),
    /// The subject is a name for what was received at the site.
    Named(SiteId, Routes, Ident),
}

/// What a receive can give, short of an error.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Arrival {
    Label(Label),
    /// Any label that the patterns do not mention.
    Other,
    /// The peer has ended.
    Closed,
    /// Nothing came in time.
    TimedOut,
}

/// The cases that each arrival can reach. Where there are none, it aborts.
pub struct Routes(pub BTreeMap<Arrival, Vec<usize>>);

impl Routes {
    pub fn of(&self, arrival: Arrival) -> &[usize] {
        let general = if let Arrival::Label(_) = arrival { Arrival::Other } else { arrival };
        self.0.get(&arrival).or(self.0.get(&general)).map_or(&[], Vec::as_slice)
    }
}

pub type Values = Punctuated<Pat, Token![,]>;

/// A pattern whose meaning the routes rely on.
pub enum Pattern {
    Or(Vec<Pattern>),
    /// `Ok(…)`, `Err(…)`, `Some(…)` or `None`, which is taken for the standard library's.
    Standard {
        variant: Ident,
        inner: Option<(Span, Vec<Pattern>)>,
    },
    Label {
        site: SiteId,
        name: Ident,
        values: Values,
        parentheses: Span,
    },
    /// `(member, message)`
    Pair(Span, Box<Pattern>, Box<Pattern>),
    /// It is taken to match every value.
    Total(Box<Pat>),
    Plain(Box<Pat>),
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

/// The macro that a `select!` names, which need not exist.
pub enum SelectMacro {
    Tokio(syn::Path),
    Imported(syn::Path),
    Unknown,
}

pub struct SelectArm {
    pub awaited: ArmSource,
    pub guard: Option<Expr>,
    pub body: Expr,
    pub code: Sequence,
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

/// A call of one of tokio's functions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Timer {
    Sleep,
    SleepUntil,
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
    pub flags: Vec<(FlagId, bool)>,
    /// The `else`, if it is taken once the peers of all the receives have ended.
    pub otherwise: Option<usize>,
}

/// A loop or a labelled block of one function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FrameId(pub usize);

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
    pub cut: Fragment,
    pub frame: FrameId,
    pub head: LoopKind,
    pub body: Sequence,
    /// Whether it can go on after an operation has failed.
    pub ignores_errors: bool,
    /// The least that a cycle of it must do to spin. `None` if it cannot.
    pub spins_on: Option<SpinCause>,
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
    Diverges,
    /// `unreachable!`. The user expects no failure here, so it is not anticipated.
    Unreachable(Origin),
    /// An `exit` whose code may be 0. It is not anticipated either.
    Exits,
}

/// Its operand comes before it in the code.
pub struct Propagate {
    pub cut: Fragment,
    pub source: ErrorSource,
}

/// Whose error it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ErrorSource {
    /// An operation's or a helper's, so the role has already failed.
    Session,
    Own,
}
