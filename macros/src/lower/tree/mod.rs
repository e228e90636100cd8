//! The [`Tree`] of a function: its sends, receives, helper calls, branches, loops and early exits such as `break`, in
//! the order that they run.
//!
//! All other code stays in the function's syntax. The flow graph that is checked and the code that is generated both
//! come from this one tree.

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
use isosession_checker::process::Flagging;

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
    /// The source location of the function's closing brace.
    pub end: Origin,
    /// For each loop and labelled block, by [`FrameId`]: whether a macro call in it may hide a `break` or a `continue`.
    pub hidden_jumps: Vec<HiddenJumps>,
    /// The `#[cfg]` options, by name, that change the function's control flow or its flags.
    pub cfg_options: BTreeMap<String, CfgOption>,
    /// The function's variables and expressions that stand for a family's member, indexed by [`MemberId`]. Parameters
    /// come first.
    pub members: Vec<Member>,
    /// The function's flags, indexed by [`FlagId`].
    pub flags: Vec<Flag>,
    /// The source location of each `while true` and `for i in 0..` in the function.
    pub endless_heads: Vec<Origin>,
    pub effects: Effects,
    /// Whether the function discards a helper's error without looking at it, as in `let _ = helper().await`.
    pub drops_errors: bool,
    /// Whether the function matches the result of a `try_send` against patterns.
    pub matches_on_try_send: bool,
    /// Whether the function calls one that has been refused, so that some of its sends and receives may be missing
    /// here.
    pub calls_refused_function: bool,
}

impl Tree {
    /// The flags that the check can follow, and whose rank is at most `rank`: as many as the checker allows, lowest
    /// rank first.
    pub fn flags_up_to(&self, rank: FlagRank) -> Vec<FlagId> {
        let all = (0..=u8::MAX).map(FlagId).zip(&self.flags);
        let mut flags: Vec<_> = all.filter(|(_, flag)| flag.is_followable && flag.rank <= rank).collect();
        flags.sort_by_key(|(_, flag)| flag.rank);
        flags.into_iter().take(Flagging::MOST.into()).map(|(flag, _)| flag).collect()
    }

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

/// How a function waits for peers and treats their errors, in its own code or through its helpers.
#[derive(Clone, Copy, Default)]
pub struct Effects {
    /// The function can keep running after a send, a receive or a helper has returned an error.
    pub ignores_errors: bool,
    /// The function calls `post`, `try_send`, `try_recv`, `is_gone` or `is_cancelled`, which never wait, and so never
    /// let another task run.
    pub polls: bool,
    /// The function has an operation that can wait for a peer or a token.
    pub waits: bool,
    /// The function waits for a token or tests one, or has a send that can be given up.
    pub can_be_stopped: bool,
}
