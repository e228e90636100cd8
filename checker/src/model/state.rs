//! One state of a role's state machine, with its transitions.

use super::act::Act;
use super::members::{Name, Whom};
use super::names::{Direction, Label, Origin, Role, Sort, id};

id! {
    /// Identifies one state of a role's state [`Machine`](crate::Machine).
    StateId
}

impl StateId {
    /// The state in which every role's state machine begins.
    pub const START: StateId = StateId(0);
}

/// One state of a role's state [`Machine`](crate::Machine), with the transitions out of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct State {
    /// What the role does next, if it [only ends, aborts, or talks to one peer in one direction](Self::is_paper). For
    /// any other state this is [`Action::Abort`] as a placeholder, and [`summands`](Self::summands) has the
    /// transitions.
    pub action: Action,
    /// The source location at which the state is written.
    pub origin: Origin,
    /// The names that the user gave this state, in declarations of the form `state Name = …`.
    pub names: Vec<String>,
    summands: Vec<Summand>,
    pub(crate) live: Vec<(Name, Role)>,
    pub(crate) loops: Vec<(Name, Role)>,
    pub(crate) tag: StateTag,
}

/// One transition out of a [`State`]: an action and the state that follows it. In the written type `a . T + b . U`,
/// each of `a . T` and `b . U` is one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summand {
    /// What the role does on this transition, such as a send or a receive.
    pub act: Act,
    /// The state that the role is in afterwards.
    pub next: StateId,
    /// The source location at which the transition's action is written.
    pub origin: Origin,
    /// The source location of what follows the action. All the places where a role ends share one state, so only this
    /// tells which of them was reached.
    pub then: Origin,
}

impl Summand {
    /// This transition as an [`Edge`], if it sends, posts, defers or receives a message.
    pub fn edge(&self) -> Option<Edge> {
        let (Act::Send { label, sort, .. }
        | Act::Post { label, sort, .. }
        | Act::Defer { label, sort, .. }
        | Act::SendArm { label, sort, .. }
        | Act::Receive { label, sort, .. }) = self.act
        else {
            return None;
        };
        Some(Edge { label, sort, next: self.next, origin: self.origin, then: self.then })
    }
}

/// What a role does next in a simple state: one where it ends, aborts, or talks to one peer in one direction.
#[derive(Clone, Debug)]
pub enum Action {
    /// The role has finished.
    End,
    /// The role is certain to abort the session, which releases every role that waits for it.
    Abort,
    /// The role exchanges one message with one peer.
    Talk(Choice),
}

/// A choice among messages that are all sent to one peer, or all received from one peer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Choice {
    /// The other role.
    pub peer: Role,
    /// Whether this role sends or receives.
    pub direction: Direction,
    /// The messages to choose from, sorted by label. A label can repeat only if the state machine was derived from a
    /// body, and not from a written type.
    pub edges: Vec<Edge>,
}

/// One of the messages of a [`Choice`], with the state that it leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Edge {
    /// The message's name.
    pub label: Label,
    /// The type of the message's payload.
    pub sort: Sort,
    /// The state after the message.
    pub next: StateId,
    /// The source location at which the send or receive is written.
    pub origin: Origin,
    /// The source location of what follows the message. All the places where a role ends share one state, so only this
    /// tells which of them was reached.
    pub then: Origin,
}

impl Choice {
    /// The first of the choice's messages that has this label.
    pub fn edge(&self, label: Label) -> Option<&Edge> {
        let first = self.edges.partition_point(|edge| edge.label < label);
        self.edges.get(first).filter(|edge| edge.label == label)
    }

    /// The distinct labels of the choice's messages, in the order written.
    pub fn labels(&self) -> Vec<Label> {
        let mut edges = self.edges.clone();
        edges.dedup_by_key(|edge| edge.label);
        edges.sort_by_key(|edge| edge.origin);
        edges.iter().map(|edge| edge.label).collect()
    }
}

impl State {
    pub(crate) fn new(action: Action, origin: Origin) -> Self {
        let summands = match &action {
            Action::End | Action::Abort => Vec::new(),
            Action::Talk(Choice { peer, direction, edges }) => {
                let summand = |&Edge { label, sort, next, origin, then }| Summand {
                    act: Act::talk(*peer, *direction, label, sort),
                    next,
                    origin,
                    then,
                };
                edges.iter().map(summand).collect()
            }
        };
        Self::of(action, summands, origin)
    }

    fn of(action: Action, summands: Vec<Summand>, origin: Origin) -> Self {
        let (names, live, loops) = Default::default();
        Self { action, origin, names, summands, live, loops, tag: StateTag::Plain }
    }

    /// Builds a state with `summands` as its transitions. With no transitions, the role aborts in that state.
    pub(crate) fn sum(mut summands: Vec<Summand>, origin: Origin) -> Self {
        summands.sort_by_key(|summand| summand.act.rank());
        // The transitions are sorted, so if the first and last have the same peer and direction, all do.
        let ends = summands.first().zip(summands.last());
        let action = match ends.and_then(|(first, last)| first.act.message().zip(last.act.message())) {
            Some(((peer, direction, ..), last))
                if (peer, direction) == (last.0, last.1) && summands[0].act.peer() == Some(peer.into()) =>
            {
                Action::Talk(Choice {
                    peer,
                    direction,
                    edges: summands.iter().filter_map(Summand::edge).collect(),
                })
            }
            _ => Action::Abort,
        };
        Self::of(action, summands, origin)
    }

    /// The state's transitions, in this order: receives by peer and label, waits for peers to end, send arms, looks
    /// at tokens, sends, posts and then defers by peer and label, cancels, closes, steps that choose or loop over
    /// members, events that may never come, other events, and ending.
    ///
    /// The list is empty for an end, an abort, and a receive that accepts no label.
    pub fn summands(&self) -> &[Summand] {
        &self.summands
    }

    /// The variables that name a family member, such as `w`, and that the role may still read from this state on. They
    /// are sorted, and each comes with its family.
    pub fn live(&self) -> &[(Name, Role)] {
        &self.live
    }

    /// The `for` loops that the role may still continue from this state, sorted by variable, each with its family.
    pub fn loops(&self) -> &[(Name, Role)] {
        &self.loops
    }

    /// Splits the state's transitions into groups: the sends to one peer form a group, as do the receives from one
    /// peer. Any other transition is a group of its own.
    pub(crate) fn groups(&self) -> impl Iterator<Item = &[Summand]> {
        self.summands.chunk_by(|a, b| {
            a.act.link().is_some() && a.act.link() == b.act.link() && a.act.peer() == b.act.peer()
        })
    }

    /// Whether the role has finished.
    pub fn is_end(&self) -> bool {
        matches!(self.action, Action::End)
    }

    /// Whether the role is certain to abort the session here. A role that [may leave](crate::System::may_leave) leaves
    /// instead.
    pub fn is_abort(&self) -> bool {
        self.summands.is_empty() && matches!(self.action, Action::Abort)
    }

    /// Whether this state only sends to one single role, only receives from one, or has no transition. Giunti and
    /// Yoshida's paper covers only such states.
    pub fn is_paper(&self) -> bool {
        self.summands.is_empty() || matches!(self.action, Action::Talk(_))
    }

    /// Whether the state is a race, in which timing decides the branch: the role waits on two peers or tokens, on any
    /// member of a family, on room for a send, or on one thing while it could also go on by itself, as with a timeout.
    pub fn races(&self) -> bool {
        let (waits, decisions) =
            self.summands.split_at(self.summands.partition_point(|summand| summand.act.is_wait()));
        let has_alternative = !decisions.is_empty();
        if waits.iter().any(|summand| summand.act.is_send_arm() || summand.act.token().is_some()) {
            return has_alternative || waits.len() > 1 || waits[0].act.is_send_arm();
        }
        let mut peers = waits.iter().flat_map(|summand| summand.act.parts());
        peers.next().is_some_and(|first| {
            has_alternative || matches!(first.whom, Whom::Any(_)) || peers.any(|peer| peer != first)
        })
    }

    /// The state's messages as a [`Choice`], if they all go to one peer or all come from one, and the state has no
    /// other transition.
    pub fn choice(&self) -> Option<&Choice> {
        match &self.action {
            Action::Talk(choice) => Some(choice),
            Action::End | Action::Abort => None,
        }
    }

    /// The state's messages, if it only sends to one peer or only receives from one. Otherwise an empty slice.
    pub fn edges(&self) -> &[Edge] {
        self.choice().map_or(&[], |choice| &choice.edges)
    }
}

/// Marks the states in which a member joins an open (`[..]`) family, or a role looks at that family as a whole.
/// They occur only in a copy of the session made for one family size, where each member is a role of its own.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum StateTag {
    Plain,
    /// The start state of a member that has not joined. Its only transition is to join, and a member that leaves from
    /// here never joins. Members join in index order, so `previous` must join before this one.
    Unjoined {
        family: Role,
        previous: Option<Role>,
    },
    /// A state of a role that stands for a call on a handle of this family, which cancels a token. It is not a
    /// member, so no role waits for its end, but it can act only while a member could join.
    HandleCall(Role),
    /// The role can see the end of `family`, by a transition that waits for `member` to end. No handle is then left.
    /// Only a family with a [`HandleCall`](Self::HandleCall) has this tag.
    SeesEnd {
        family: Role,
        member: Role,
    },
    /// The member has joined but has not passed a message. If the receiver of its first message ends without reading
    /// it, the member fails, and so leaves.
    Joined,
    /// The role looks up which of these members are present: joined, and either running or with unread messages for the
    /// role. The state has one transition for each subset, and bit `i` of a transition's index says that member `i` is
    /// present.
    Listing(Box<[Role]>),
}
