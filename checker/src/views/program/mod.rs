//! Annotates the lowered program with what a view needs: a bit for each variable, and a number for each link and
//! message.

mod compile;
mod merge;
mod resolved;
mod variables;

pub(crate) use compile::compile;
pub(crate) use merge::{Merging, merge};
pub(crate) use resolved::{
    ActorIndex, Decision, Head, Jump, Kind, LinkId, Mask, Message, MessageId, Node, NodeId, Party, Program,
    Send, Sum, Who,
};
pub(crate) use variables::extend_live_ranges;
