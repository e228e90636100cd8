//! The public types of a report.

use std::panic::Location;
use std::time::Duration;

/// What every live session of this process was doing at one moment. [`report`](crate::report()) gives it, and `{}`
/// prints it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// Whether this build keeps records: a debug build does, and so does any with the feature `diagnose`. If not, the
    /// report is empty.
    pub is_on: bool,
    /// The cycles of waits, within a session or across several.
    pub cycles: Vec<Cycle>,
    /// The sessions, oldest first, with the idle ones after all the others.
    pub sessions: Vec<Session>,
}

/// Roles that wait for each other.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cycle {
    /// Each waits for the next, and the last for the first. A call is among them, as the member that carries it out.
    pub roles: Vec<Role>,
    /// The `#[calls]` that would have made the cycle a compile error. There are none if the cycle is among instances of
    /// one session.
    pub declarations: Vec<Declaration>,
}

/// What a role's `#[calls]` should list.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Declaration {
    /// The role.
    pub role: Name,
    /// The file and line of the role's declaration.
    pub line: &'static str,
    /// The paths of the families, as in `crate::cache::client`.
    pub families: Vec<String>,
}

/// One instance of a session.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Session {
    /// The name of the session's module.
    pub name: &'static str,
    /// Tells this instance from all the others in the process.
    pub number: usize,
    /// The call of `open`, `reopen` or `run_blocking`, if one of them started the session.
    pub opened_at: Option<&'static Location<'static>>,
    /// Whether the session only waits for its next call.
    pub is_idle: bool,
    /// The role that aborted the session, if one has.
    pub aborted_by: Option<&'static str>,
    /// The single roles in this process, and the members that have not ended.
    pub roles: Vec<Role>,
    /// The links that hold messages.
    pub queues: Vec<Queue>,
    /// The handles that keep the session's families open.
    pub handles: Vec<Held>,
    /// The deferred replies that have been neither sent nor dropped.
    pub replies: Vec<Held>,
    /// The session's tokens, in the order of their declarations.
    pub tokens: Vec<Token>,
    /// The families that a role has closed.
    pub closed: Vec<ClosedFamily>,
    /// The roles and members that have failed after their last message, and so have aborted nothing.
    pub late_failures: Vec<LateFailure>,
}

/// One of a session's tokens.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Token {
    /// The name in its declaration.
    pub name: &'static str,
    /// Whether a role has cancelled it.
    pub is_cancelled: bool,
    /// The roles and families that have a `cancel()` of it, whether or not they have ended.
    pub cancellers: Vec<&'static str>,
}

/// A family of `[..]` that nobody can join any more.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ClosedFamily {
    /// The family's name.
    pub family: &'static str,
    /// The role that called `close()`.
    pub by: &'static str,
}

/// A failure of which no other role has been told, since the role had passed its last message. With
/// `#[protocol(fail_fast)]` it would have aborted the session.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LateFailure {
    /// Who failed.
    pub role: Name,
    /// The text of its error or panic, as far as that is known.
    pub error: String,
}

/// Identifies a role, a family or a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Name {
    /// The name of the session's module.
    pub session: &'static str,
    /// The session's [number](Session::number).
    pub number: usize,
    /// The name of the role or the family.
    pub role: &'static str,
    /// The index, if this is one member.
    pub member: Option<usize>,
}

/// A single role or a member.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Role {
    /// Who it is.
    pub name: Name,
    /// What it is doing.
    pub state: State,
    /// The line at which the role waits or, if it has not started, the line that made its endpoint.
    pub line: Option<&'static Location<'static>>,
    /// Whether `line` is only the last send, receive, call or `.await` that the role is known to have reached.
    pub is_past_line: bool,
    /// The role whose body polls this one. For a call, that is the caller.
    pub inside: Option<Name>,
}

/// What a role is doing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum State {
    /// Its endpoint is alive, but no body or operation has used it.
    NotStarted,
    /// It is in the user's code. It may be blocking its thread there, as on a lock.
    Running,
    /// It is suspended.
    Waiting(Wait),
    /// It has ended or failed.
    Ended,
    /// It is a member in another process.
    Remote,
}

/// What a role waits for.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Wait {
    /// The things waited for. In a `select!`, the arms for anything but peers, tokens and calls are left out.
    pub on: Vec<Awaited>,
    /// How long the wait has lasted, to within a few milliseconds.
    pub duration: Duration,
}

/// One thing that a role waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Awaited {
    /// This peer must take a message.
    SendTo(Name),
    /// This peer must send a message or end. A family without an index means any of its members.
    ReceiveFrom(Name),
    /// This member, which carries out a call, must finish. It may also be a role of a nested session.
    Call(Name),
    /// A deferred reply from this role must be sent.
    Reply(Name),
    /// Something that is no part of a session, such as a channel, a lock or a timer.
    Outside,
    /// This peer's queue must have room for the message of a send arm. It never will if the peer has ended.
    Room(Name),
    /// The token with this name must be cancelled. [`Session::tokens`] says who could do that.
    Token(&'static str),
}

/// The messages that wait on one link.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Queue {
    /// The role or family that sent them.
    pub from: &'static str,
    /// The role or family that has yet to read them.
    pub to: &'static str,
    /// How many there are, including that of a send which still waits.
    pub messages: usize,
    /// How many have each label. This is known only on a link with a family.
    pub labels: Vec<(&'static str, usize)>,
}

/// A handle or a deferred reply that is alive.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Held {
    /// The handle's family, or the member that the reply is for.
    pub name: Name,
    /// The line that made it, such as a `clone()` or a `defer`.
    pub made_at: Option<&'static Location<'static>>,
}
