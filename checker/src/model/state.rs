//! One state of a machine, with its transitions.

use super::act::Act;
use super::members::{Name, Whom};
use super::names::{Direction, Label, Origin, Role, Sort, id};

id! {
    /// A state of one [`Machine`](crate::Machine).
    StateId
}

impl StateId {
    /// The state that every machine begins in.
    pub const START: StateId = StateId(0);
}

/// One state of a role's [`Machine`](crate::Machine).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct State {
    /// What the role does next, if this [is one of the paper's states](Self::is_paper). For any other state this is
    /// [`Action::Abort`], and [`summands`](Self::summands) must be used instead.
    pub action: Action,
    /// Where the state is written.
    pub origin: Origin,
    /// The names of the `state` declarations that resolve to this state.
    pub names: Vec<String>,
    summands: Vec<Summand>,
    pub(crate) live: Vec<(Name, Role)>,
    pub(crate) loops: Vec<(Name, Role)>,
    pub(crate) tag: StateTag,
}

/// One transition out of a [`State`]: a term of the sum `a . T + b . U`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summand {
    /// What the role does.
    pub act: Act,
    /// The state that the role is in afterwards.
    pub next: StateId,
    /// Where the act is written.
    pub origin: Origin,
    /// Where the continuation is written. All `end`s share one state, so this is the only way to tell which was
    /// reached.
    pub then: Origin,
}

impl Summand {
    /// The summand as an [`Edge`], if it sends, posts or receives a message.
    pub fn edge(&self) -> Option<Edge> {
        let (Act::Send { label, sort, .. }
        | Act::Post { label, sort, .. }
        | Act::Receive { label, sort, .. }) = self.act
        else {
            return None;
        };
        Some(Edge { label, sort, next: self.next, origin: self.origin, then: self.then })
    }
}

/// What a role does next, in a state that the paper's types can express.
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
    /// The messages, sorted by label. A label repeats only in a machine that was derived from a process.
    pub edges: Vec<Edge>,
}

/// One of the messages of a [`Choice`], with the state that it leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Edge {
    /// The message's name.
    pub label: Label,
    /// The message's payload.
    pub sort: Sort,
    /// The state after the message.
    pub next: StateId,
    /// Where the message is written.
    pub origin: Origin,
    /// Where the continuation is written. All `end`s share one state, so this is the only way to tell which was
    /// reached.
    pub then: Origin,
}

impl Choice {
    /// The first summand with this label.
    pub fn edge(&self, label: Label) -> Option<&Edge> {
        let first = self.edges.partition_point(|edge| edge.label < label);
        self.edges.get(first).filter(|edge| edge.label == label)
    }

    /// The distinct labels, in the order written.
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

    /// Builds the state that has these summands. With no summands, the state is an abort.
    pub(crate) fn sum(mut summands: Vec<Summand>, origin: Origin) -> Self {
        summands.sort_by_key(|summand| summand.act.rank());
        // The summands are sorted, so if the first and last have the same peer and direction, all do.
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

    /// The state's transitions, in this order: receives by peer and label, `closed`s, sends and then posts by peer and
    /// label, acts that bind members, events, and `end`.
    ///
    /// The list is empty for an end, an abort, and a receive that accepts no label.
    pub fn summands(&self) -> &[Summand] {
        &self.summands
    }

    /// The member names that the role may still use from this state, sorted, each with its family.
    pub fn live(&self) -> &[(Name, Role)] {
        &self.live
    }

    /// The `for` loops that the role may still continue from this state, sorted by variable, each with its family.
    pub fn loops(&self) -> &[(Name, Role)] {
        &self.loops
    }

    /// Splits the summands into runs: the sends to one peer form a run, as do the receives from one peer. Any other
    /// summand is alone.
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

    /// Whether the paper's types can express this state: it only sends to one peer, only receives from one, or has no
    /// summand.
    pub fn is_paper(&self) -> bool {
        self.summands.is_empty() || matches!(self.action, Action::Talk(_))
    }

    /// Whether the state is a *race*, in which timing decides the branch: the role waits on two peers, on any member of
    /// a family, or on a peer while it also has a decision of its own.
    pub fn races(&self) -> bool {
        let (waits, decisions) =
            self.summands.split_at(self.summands.partition_point(|summand| summand.act.is_wait()));
        let mut peers = waits.iter().flat_map(|summand| summand.act.parts());
        peers.next().is_some_and(|first| {
            !decisions.is_empty() || matches!(first.whom, Whom::Any(_)) || peers.any(|peer| peer != first)
        })
    }

    /// The state's messages as a [`Choice`], if they all go to one peer or all come from one, and it has no other
    /// summand.
    pub fn choice(&self) -> Option<&Choice> {
        match &self.action {
            Action::Talk(choice) => Some(choice),
            Action::End | Action::Abort => None,
        }
    }

    /// The edges of [`choice`](Self::choice), or an empty slice if there is no choice.
    pub fn edges(&self) -> &[Edge] {
        self.choice().map_or(&[], |choice| &choice.edges)
    }
}

/// Marks the states that model joining and listing an open (`[..]`) family. They occur only in a session whose members
/// have each been made a role, for a search at one size.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum StateTag {
    Plain,
    /// The start state of a member that has not joined. Its only summand is the event of joining, and leaving from here
    /// means that it never joins. Members join in index order, so this holds the previous member, if any.
    Unjoined(Option<Role>),
    /// The member has joined but has not passed a message. If the receiver of its first message ends without reading
    /// it, the member fails, and so leaves.
    Joined,
    /// The role checks which of these members are present: joined, and either running or with unread messages for the
    /// role. There is one event for each subset, and bit `i` of the event's position says that member `i` is present.
    Listing(Box<[Role]>),
}
