//! The tree of a function: its operations, branches, loops and jumps, in the order that they run.
//!
//! All other code stays in the function's syntax. The flow graph and the generated code both come from this one tree.

mod cfg;
mod ids;
mod nodes;
mod operations;
mod patterns;
mod placeholder;
mod site;
mod values;

use std::collections::BTreeMap;

use isosession_checker::Origin;

pub use cfg::*;
pub use ids::*;
pub use nodes::*;
pub use operations::*;
pub use patterns::*;
pub use placeholder::*;
pub use site::*;
pub use values::*;

pub struct Tree {
    pub nodes: Sequence,
    /// The function's closing brace.
    pub end: Origin,
    /// Indexed by [`FrameId`].
    pub hidden_jumps: Vec<HiddenJumps>,
    /// The `#[cfg]` options that change the flow.
    pub cfg_options: BTreeMap<String, CfgOption>,
    /// Indexed by [`MemberId`]. The parameters that are members come first.
    pub members: Vec<Member>,
    /// Indexed by [`FlagId`].
    pub flags: Vec<Flag>,
    /// The head of each `while true` and `for i in 0..`.
    pub endless_heads: Vec<Origin>,
    pub effects: Effects,
    /// Whether the function drops a helper's error unread.
    pub drops_errors: bool,
    /// Whether the function has a [`Dispatch::TrySend`].
    pub matches_on_try_send: bool,
    /// Whether the function calls one that has been refused, so that the tree may lack some operations.
    pub calls_refused_function: bool,
}

impl Tree {
    pub fn empty() -> Self {
        Self {
            nodes: Sequence::new(),
            end: Origin(0),
            hidden_jumps: Vec::new(),
            cfg_options: BTreeMap::new(),
            members: Vec::new(),
            flags: Vec::new(),
            endless_heads: Vec::new(),
            effects: Effects::default(),
            drops_errors: false,
            matches_on_try_send: false,
            calls_refused_function: false,
        }
    }
}

/// What a function does, itself or through its helpers.
#[derive(Clone, Copy, Default)]
pub struct Effects {
    /// The function can go on after an operation has failed.
    pub ignores_errors: bool,
    /// The function has operations that never wait, and so never let another task run.
    pub polls: bool,
    /// The function has operations that can wait for a peer.
    pub waits: bool,
}
