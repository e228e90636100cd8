//! Which run-time values, such as flags, the check follows when it builds a function's flow graph.

use std::collections::BTreeSet;

use super::bodies::Bodies;
use super::tree::{FlagId, FlagRank, MemberId, MemberSource, Tree};
use crate::resolve::FnId;

/// A run-time value that the check can follow or ignore. Following it rules out impossible paths through a function,
/// but can multiply the states to search.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Detail {
    /// The value of a flag.
    Flag(FnId, FlagId),
    /// The index of one `for i in 0..worker.len()`. Following it shows that the loop visits each member once, and that
    /// `worker[i]` is the current one.
    IndexLoop(FnId, MemberId),
    /// Whether each `try_send` has sent its message, which decides the arm that a `match` on its result takes. This
    /// covers all functions.
    TrySendOutcomes,
}

impl Detail {
    /// Whether following this value rests on an assumption, such as a flag being a `bool`, that the generated code must
    /// make rustc confirm.
    pub fn needs_enforcing(self) -> bool {
        self != Self::TrySendOutcomes
    }
}

/// The run-time values, such as flags, that the check follows in a flow graph. By default there are none but
/// the flags of rank [`FlagRank::Always`]: each condition can go either way, and `worker[i]` can be any member.
#[derive(Clone, Default)]
pub struct Precision {
    pub details: BTreeSet<Detail>,
    /// Whether even `while true` and `for i in 0..` are taken to be able to end.
    pub endless_heads_may_end: bool,
}

impl Precision {
    /// The precision at which the check follows every loop index, every `try_send` result, and each flag whose rank is
    /// at most `rank`, up to the checker's limit on the flags of one function.
    pub fn up_to(rank: FlagRank, bodies: &Bodies) -> Self {
        let mut details = BTreeSet::new();
        for (id, _, tree) in bodies.trees() {
            let always = tree.flags_up_to(FlagRank::Always).len();
            details
                .extend(tree.flags_up_to(rank).into_iter().skip(always).map(|flag| Detail::Flag(id, flag)));
            let loops = tree
                .members
                .iter()
                .enumerate()
                .filter(|(_, member)| matches!(member.source, MemberSource::IndexLoop));
            details.extend(loops.map(|(member, _)| Detail::IndexLoop(id, MemberId(member))));
            details.extend(tree.matches_on_try_send.then_some(Detail::TrySendOutcomes));
        }
        Self { details, endless_heads_may_end: false }
    }

    pub fn follows(&self, detail: Detail) -> bool {
        self.details.contains(&detail)
    }

    /// The flags of `function`, whose tree is `tree`, whose values the check follows.
    pub fn flags(&self, function: FnId, tree: &Tree) -> Vec<FlagId> {
        let own =
            self.details.range(Detail::Flag(function, FlagId(0))..=Detail::Flag(function, FlagId(u8::MAX)));
        let own =
            own.filter_map(|detail| if let Detail::Flag(_, flag) = *detail { Some(flag) } else { None });
        tree.flags_up_to(FlagRank::Always).into_iter().chain(own).collect()
    }
}
