//! The errors that a written type can have, such as an unknown peer or a repeated label.

use std::fmt;

use crate::Origin;
use crate::text::did_you_mean;

/// An error in a written type, with its location.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IllFormed {
    /// What is wrong with the type.
    pub flaw: Flaw,
    /// The source location of the part of the type, or the declaration, that is wrong.
    pub origin: Origin,
    /// The declaration that contains the flaw, if any does.
    pub owner: Option<Owner>,
}

/// The `role` or `state` declaration that contains an error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Owner {
    /// The declaration of the role with this name.
    Role(String),
    /// The declaration of the state with this name.
    State(String),
}

/// One way in which a type can be ill-formed. An `Option<String>` in a variant is a suggestion for a misspelt name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flaw {
    /// The session declares no role.
    NoRoles,
    /// The types expand to more messages than this limit, once each role has its own copy of the states that it uses.
    TooLarge(usize),
    /// Two roles have this name.
    DuplicateRole(String),
    /// Two states have this name.
    DuplicateState(String),
    /// A message names a peer that is not declared.
    UnknownPeer(String, Option<String>),
    /// This role sends to itself or, under the stricter rules of Giunti and Yoshida's paper, receives from itself.
    MessageToSelf(String),
    /// This name is neither the variable of an enclosing `rec` nor a declared state.
    Unbound(String, Option<String>),
    /// This variable or state leads back to itself with no message in between.
    NotContractive(String),
    /// This role names itself in a `closed`, and so waits for its own end.
    WatchesItself(String),
    /// The type uses this syntax, such as `event`, `closed` or `!!`. That is an error only under the stricter rules of
    /// Giunti and Yoshida's paper.
    NotInThePaper(&'static str),
    /// A branch of a choice is `peer?_` or, under the stricter rules of Giunti and Yoshida's paper, anything else that
    /// does not begin with a message. The text describes the branch.
    NotAMessage(String),
    /// The branches of one choice talk to both of these peers. That is an error only under the stricter rules of Giunti
    /// and Yoshida's paper.
    MixedPeers(String, String),
    /// One choice has both a send and a receive among its branches. That is an error only under the stricter rules of
    /// Giunti and Yoshida's paper.
    MixedDirections,
    /// Two branches of one choice have this label, for the same peer and direction.
    DuplicateLabel(String),
    /// This family is declared with no members.
    EmptyFamily(String),
    /// A member of the first family talks to the second family. Members may talk only to single roles.
    MemberToMember(String, String),
    /// The variable in the first field is to hold a member of the role in the second, but that role is not a family.
    NotAFamily(String, String),
    /// A message for this role is deferred, but the role is not an open (`[..]`) family.
    CannotBeDeferred(String),
    /// A variable for a family member has this name, which is already the name of a role.
    NameOfARole(String),
    /// This variable for a family member is used outside its scope.
    NameOutOfScope(String),
    /// A `continue` is outside every `for`.
    StrayContinue,
    /// At some point, a role has to remember more things at once than this limit, counting each `for` loop and each
    /// variable that names a family member.
    TooManyNames(usize),
    /// Two tokens have this name.
    DuplicateToken(String),
    /// A token has the name of this role or state.
    TokenNameTaken(Owner),
    /// A type uses a token that is not declared.
    UnknownToken(String, Option<String>),
    /// A type names this role where it needs a token.
    RoleAsToken(String),
    /// Two branches of one choice begin with this action, such as `cancelled(stop)`.
    DuplicateBranch(String),
    /// A choice has `not_cancelled` for this token, and no `cancelled` for it.
    LoneNotCancelled(String),
    /// A choice that tests this token, with `cancelled` and `not_cancelled`, also waits for something else.
    TestBesideWait(String),
    /// A `close` names this role or member, which is not an open (`[..]`) family.
    CannotBeClosed(String),
    /// A member of the first family closes the second family. Only a single role may.
    CloseByMember(String, String),
    /// This role waits for room to send to itself.
    SendArmToSelf(String),
    /// A role waits for room to send to any member of this family, and not to one that it has named.
    SendArmToAnyMember(String),
}

impl Flaw {
    /// Whether this is an error only under the stricter rules for types in Giunti and Yoshida's paper.
    #[cfg(feature = "formats")]
    pub(crate) fn is_of_the_paper(&self) -> bool {
        matches!(
            self,
            Self::NotInThePaper(_) | Self::NotAMessage(_) | Self::MixedPeers(..) | Self::MixedDirections
        )
    }
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoRoles => write!(f, "a session needs at least one role"),
            Self::TooLarge(limit) => {
                write!(
                    f,
                    "the types may hold at most {limit} messages; the limit is fixed, so split the session"
                )
            }
            Self::DuplicateRole(name) => write!(f, "the role `{name}` is declared twice"),
            Self::DuplicateState(name) => write!(f, "the state `{name}` is declared twice"),
            Self::UnknownPeer(name, meant) => {
                write!(f, "`{name}` is not a role of this session{}", did_you_mean(meant.as_deref()))
            }
            Self::MessageToSelf(role) => write!(f, "`{role}` cannot exchange a message with itself"),
            Self::Unbound(name, meant) => write!(
                f,
                "`{name}` is neither a state nor the variable of an enclosing `rec`{}",
                did_you_mean(meant.as_deref())
            ),
            Self::NotContractive(name) => {
                write!(f, "`{name}` comes back to itself without sending or receiving")
            }
            Self::WatchesItself(role) => write!(f, "`{role}` cannot wait for its own end"),
            Self::NotInThePaper(form) => write!(f, "`{form}` is not one of the paper's types"),
            Self::NotAMessage(what) => write!(
                f,
                "each side of a `+` must begin with a message, so that the peer can tell which was chosen, \
                 but this one is {what}"
            ),
            Self::MixedPeers(first, second) => {
                write!(
                    f,
                    "a choice is made with one peer, but this one talks to both `{first}` and `{second}`"
                )
            }
            Self::MixedDirections => write!(f, "a choice either sends or receives, but this one does both"),
            Self::DuplicateLabel(label) => write!(f, "the label `{label}` appears twice in one choice"),
            Self::EmptyFamily(family) => write!(
                f,
                "`{family}` needs at least one member; write `{family}[..]` for a family that may have none"
            ),
            Self::MemberToMember(from, to) => write!(
                f,
                "a member of `{from}` cannot talk to {} `{to}`: members talk to single roles only, \
                 so add a role that passes their messages on",
                if from == to { "its own family," } else { "the family" }
            ),
            Self::NotAFamily(name, peer) => write!(
                f,
                "`{peer}` is not a family, so it has no member to call `{name}`; talk to `{peer}` itself, \
                 or name a role that is declared with `[n]`, `[4]` or `[..]`"
            ),
            Self::CannotBeDeferred(peer) => write!(
                f,
                "`defer` is for a member of a `[..]` family, which the other roles can do without, and `{peer}` is \
                 not declared so; post to `{peer}` once the answer is known"
            ),
            Self::NameOfARole(name) => write!(f, "`{name}` is a role, so give the member another name"),
            Self::NameOutOfScope(name) => write!(
                f,
                "`{name}` names no member here: a name holds only after its `{name}:` or in the braces of its `for`, \
                 and not in a `state`; to loop with it, write a `rec` there"
            ),
            Self::StrayContinue => write!(
                f,
                "`continue` must be in the braces of a `for`, and not in a `state` that they jump to; \
                 to repeat anything else, write `rec X {{ … X }}`"
            ),
            Self::TooManyNames(limit) => write!(
                f,
                "a role may remember at most {limit} members and `for`s at once; the limit is fixed, \
                 so finish with some members before naming more"
            ),
            Self::DuplicateToken(name) => write!(f, "the token `{name}` is declared twice"),
            Self::TokenNameTaken(Owner::Role(name)) => {
                write!(f, "`{name}` is a role, so give the token another name")
            }
            Self::TokenNameTaken(Owner::State(name)) => {
                write!(f, "`{name}` is a state, so give the token another name")
            }
            Self::UnknownToken(name, None) => {
                write!(f, "`{name}` is not a token of this session; declare it with `token {name};`")
            }
            Self::UnknownToken(name, meant) => {
                write!(f, "`{name}` is not a token of this session{}", did_you_mean(meant.as_deref()))
            }
            Self::RoleAsToken(name) => write!(
                f,
                "`{name}` is a role, and only a token can be cancelled; declare one with `token stop;`, \
                 or wait for the role's end with `closed({name})`"
            ),
            Self::DuplicateBranch(action) => {
                write!(f, "`{action}` appears twice in one choice; write it once, as in `{action} . (… + …)`")
            }
            Self::LoneNotCancelled(token) => write!(
                f,
                "`not_cancelled({token})` is one half of a test, and its choice lacks the other; \
                 write `cancelled({token}) . … + not_cancelled({token}) . …`"
            ),
            Self::TestBesideWait(token) => write!(
                f,
                "a test of `{token}` does not wait, so its choice can wait for nothing else; \
                 put the other wait after `not_cancelled({token})`, or take `not_cancelled({token})` out"
            ),
            Self::CannotBeClosed(name) => write!(
                f,
                "`close` stops members from joining a `[..]` family, and `{name}` is not one; \
                 to wait for its end, write `closed({name})`"
            ),
            Self::CloseByMember(own, family) => write!(
                f,
                "a member of `{own}` cannot close `{family}`: only a single role can, so send one a message that asks it to"
            ),
            Self::SendArmToSelf(role) => write!(
                f,
                "`{role}` cannot wait for room to send to itself, since only it could make room; post with `{role}!!…`"
            ),
            Self::SendArmToAnyMember(family) => write!(
                f,
                "`room` waits for one receiver, and `{family}` is a family; name a member first, \
                 as in `w:{family} . (room w!… + …)`"
            ),
        }
    }
}

impl fmt::Display for IllFormed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.owner {
            Some(Owner::Role(name)) => write!(f, "in the role `{name}`, {}", self.flaw),
            Some(Owner::State(name)) => write!(f, "in the state `{name}`, {}", self.flaw),
            None => self.flaw.fmt(f),
        }
    }
}

impl std::error::Error for IllFormed {}
