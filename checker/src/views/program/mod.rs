//! Annotates the lowered program with what a view needs: a bit for each variable, and a number for each link and
//! message.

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
