//! Reads a function into a [`Tree`] of its control flow, sends and receives, and refuses every use of a peer that the
//! tree cannot show.
//!
//! The [`Reader`] walks the syntax in the order that it runs. Each submodule adds the methods for some kinds of syntax.

mod control;
mod flags;
mod macros;
mod meanings;
mod operations;
mod reader;
mod select;

use syn::ItemFn;

use super::tree::{Effects, FlagRank, Tree};
use crate::resolve::{FnId, Resolution, Returns, RoleFn};
use reader::{Owner, Reader, Use};

pub use reader::Context;

/// Builds the tree of a function's control flow, sends and receives. The parts of its syntax that may be rewritten are
/// replaced with placeholders.
pub fn function(cx: &mut Context<'_>, id: FnId, function: &mut RoleFn, resolution: Resolution) -> Tree {
    let ItemFn { sig, block, .. } = &mut function.item;
    let (is_async, can_fail) = (sig.asyncness.is_some(), function.returns != Returns::Value);
    let mut reader = Reader::new(cx, Owner { id, role: function.role, is_async, can_fail }, resolution);
    reader.member_parameters(sig);
    reader.warn_of_shadowed_tokens(sig, block);
    reader.block(block, Use::Result);
    let Reader { cx, mut tree, counts, .. } = reader;
    let effects = Effects {
        ignores_errors: counts.ignores_errors > 0,
        polls: counts.polls > 0,
        waits: counts.waits > 0,
        can_be_stopped: counts.stops > 0,
    };
    // Such a flag is often set where a wait has ended, as in `() = stop.cancelled() => is_running = false`.
    for flag in tree.flags.iter_mut().filter(|flag| flag.changes && effects.can_be_stopped) {
        flag.rank = FlagRank::Always;
    }
    Tree { end: cx.source_map.at(block.brace_token.span.close()), effects, ..tree }
}
