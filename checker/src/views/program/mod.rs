//! Prepares the roles' state machines for the proof for every family size. Each family, `for` loop and variable that
//! names a member (such as `w`) gets a bit in a mask, and each link and message gets a number.

mod merge;
mod resolve;
mod resolved;
mod variables;

pub(crate) use merge::{Merging, merge_messages};
pub(crate) use resolved::{
    ActorIndex, Jump, LinkId, Mask, Message, NodeId, Selector, ViewNode, ViewPeer, ViewProgram,
    ViewTransition,
};
pub(crate) use variables::extend_live_ranges;
