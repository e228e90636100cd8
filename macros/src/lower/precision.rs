//! How much of what the trees record a flow graph follows.

use std::collections::BTreeSet;

use isosession_checker::process::Flagging;

use super::bodies::Bodies;
use super::tree::{FlagId, MemberId, MemberSource};
use crate::resolve::FnId;

/// Something in a tree that the check can follow. Following it rules out paths, but can multiply the states.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Detail {
    /// The value of a flag.
    Flag(FnId, FlagId),
    /// That `for i in 0..worker.len()` visits each member once, and that `worker[i]` is the current one.
    IndexLoop(FnId, MemberId),
    /// Which arm of a `match` each outcome of a `try_send` leads to, in all functions.
    TrySendOutcomes,
}

impl Detail {
    /// Whether following this detail rests on an assumption that the generated code has to enforce.
    pub fn needs_enforcing(self) -> bool {
        self != Self::TrySendOutcomes
    }
}

/// The details that a flow graph follows. By default there are none: each condition goes either way, and each index is
/// any member.
#[derive(Clone, Default)]
pub struct Precision {
    pub details: BTreeSet<Detail>,
    /// Whether even `while true` and `for i in 0..` are taken to be able to end.
    pub endless_heads_may_end: bool,
}

impl Precision {
    /// Follows every detail that the trees record, up to the checker's limit on the flags of one function.
    pub fn full(bodies: &Bodies) -> Self {
        let mut details = BTreeSet::new();
        for (id, _, tree) in bodies.trees() {
            let mut flags: Vec<_> =
                (0..=u8::MAX).map(FlagId).zip(&tree.flags).filter(|(_, flag)| flag.is_followable).collect();
            flags.sort_by_key(|(_, flag)| flag.is_marginal);
            details.extend(
                flags.into_iter().take(Flagging::MOST.into()).map(|(flag, _)| Detail::Flag(id, flag)),
            );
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

    /// The flags of one function that are followed, in order.
    pub fn flags(&self, function: FnId) -> Vec<FlagId> {
        let own =
            self.details.range(Detail::Flag(function, FlagId(0))..=Detail::Flag(function, FlagId(u8::MAX)));
        own.filter_map(|detail| if let Detail::Flag(_, flag) = *detail { Some(flag) } else { None }).collect()
    }
}
