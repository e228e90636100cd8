//! The interface between the search and a way of passing messages.

use crate::Role;
use crate::lowered::{BadDefer, InputId, Node, TransitionId};

/// One step of the session: a sender's transition, and the receiver's transition that takes the message. A step that
/// only queues a message has the sender's transition in both fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Move {
    pub send: TransitionId,
    pub receive: TransitionId,
    /// Whether the step reads a post and leaves exactly one more like it in the queue. It is set only in the search
    /// that counts each queued message as "one" or "many".
    pub leaves_one: bool,
    /// Whether the step reads a post that [cannot affect its reader](super::inert), so that the search did not try the
    /// reader's other steps.
    pub is_inert_read: bool,
    /// Whether the step is [uncertain](super::uncertain), and so is no way out.
    pub is_uncertain: bool,
}

impl Move {
    /// The value of `receive` in a step that delivers no message.
    const NOBODY: TransitionId = TransitionId::MAX;

    #[inline(always)]
    pub fn new(send: TransitionId, receive: TransitionId) -> Self {
        Self { send, receive, leaves_one: false, is_inert_read: false, is_uncertain: false }
    }

    /// A step of one role that delivers no message, such as taking a branch, seeing that a peer has ended, leaving, or
    /// a send that will never be read.
    pub fn silent(transition: TransitionId) -> Self {
        Self::new(transition, Self::NOBODY)
    }

    #[inline(always)]
    pub fn is_silent(self) -> bool {
        self.receive == Self::NOBODY
    }
}

/// How a role and its peer disagree on which message comes next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Clash {
    /// The sender may send every label that the receiver accepts, and other labels too. The weakest level, `compliant`,
    /// allows such a state, although the receiver can get a label that it does not expect.
    ExtraLabels,
    /// The receiver does not accept some message, and the case is not [`ExtraLabels`](Self::ExtraLabels).
    Refused,
    /// The two roles both wait to send to each other, or both wait to receive. No wrong message arrives, but neither
    /// can move.
    SameDirection,
}

/// A defer of `role` that comes too early for `member`.
#[derive(Clone, Copy)]
pub(crate) struct EarlyDefer {
    pub role: Role,
    pub member: Role,
    pub why: BadDefer,
}

/// Whether a role can take a step, and whether it disagrees with a peer on which message comes next.
#[derive(Clone, Copy)]
pub(crate) struct Status {
    pub ready: bool,
    pub clash: Option<Clash>,
}

impl Status {
    pub const WAITING: Status = Status { ready: false, clash: None };
}

/// A way of passing messages: by rendezvous, through bounded queues, or with posts.
///
/// A state of the session is a slice of numbers called *cells*. The first cells say where each role is in its state
/// machine. The next say whether each latch is set. Each of the others identifies the contents of a queue, and is 0
/// when that is empty.
pub(crate) trait Semantics {
    /// Whether a send and its receive are one step.
    const IS_RENDEZVOUS: bool;

    /// Whether the session has posts, which are queued even though sends are a rendezvous.
    const HAS_POSTS: bool = false;

    /// How many bits each number in a session's state needs: one for each role, each latch and each queue.
    fn widths(&self) -> Vec<u32>;

    /// Whether `role` can move, and whether it disagrees with its peer on the next message. `role` must be only sending
    /// to one peer or only receiving from one. A rendezvous with a peer in a [`Mixed`](crate::lowered::NodeKind::Mixed)
    /// state, such as a `select!`, shows in that peer's status instead.
    fn status(&self, cells: &[u32], role: usize) -> Status;

    /// Appends to `out` every step of `role`, which must be able to move, and be only sending to one peer or only
    /// receiving from one.
    fn moves(&self, cells: &[u32], role: usize, out: &mut Vec<Move>);

    /// Whether the peer that a role waits on through `input` has a message that the role accepts, and whether it has
    /// one that the role refuses.
    fn input_status(&self, cells: &[u32], input: InputId) -> Status;

    /// Appends to `out` the steps in which a role receives from the peer that it waits on through `input`.
    fn input_moves(&self, cells: &[u32], input: InputId, out: &mut Vec<Move>);

    /// Whether no message is queued on the link that `input` reads from. It is always true for a link without a queue.
    fn is_drained(&self, cells: &[u32], input: InputId) -> bool;

    /// Whether the queue for `post` is shorter than the longest that the search allows.
    fn has_room(&self, _cells: &[u32], _post: TransitionId) -> bool {
        true
    }

    /// Whether the queue for `post` is empty.
    fn is_unused(&self, _cells: &[u32], _post: TransitionId) -> bool {
        true
    }

    /// Looks among the queues that a role waits on at `node` for one whose first post [cannot affect the
    /// role](super::inert). Appends to `out` the steps that read from the first such queue.
    fn inert_moves(&self, _cells: &[u32], _node: &Node, _out: &mut Vec<Move>) {}

    /// A defer that `role` is about to make or has yet to read, if it breaks the rules for deferred messages.
    fn early_defer(&self, _cells: &[u32], _role: Role) -> Option<EarlyDefer> {
        None
    }

    /// The two changes that `step`, which passes a message, makes to the session's state `cells`, and the extra units
    /// of work that computing them took.
    fn effect(&mut self, cells: &[u32], step: Move) -> ([Change; 2], usize);

    /// A transition that sends the first message of the queue whose contents have the id `value`, or `None` if the
    /// queue is empty.
    fn first_message(&self, value: u32) -> Option<TransitionId>;
}

/// A change to a session's state, which is a slice of numbers: the one at index `cell` becomes `value`.
#[derive(Clone, Copy)]
pub(crate) struct Change {
    pub cell: usize,
    pub value: u32,
}
