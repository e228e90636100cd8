//! Works out what a `select!` waits for under each way that its guards and patterns can go.

use isosession_checker::{Origin, Role};
use proc_macro2::Span;
use syn::Expr;

use crate::lower::read::operations::patterns::{PatternRows, Proof};
use crate::lower::read::operations::recognise::Addressee;
use crate::lower::read::reader::Reader;
use crate::lower::tree::{ArmSource, FlagValue, ReceiveForm, SiteId, WaitSet};
use crate::source_map::Construct;
use crate::syntax::first_span;

/// The most arms of one `select!` that may have a guard or a refutable pattern. Each doubles the combinations of
/// enabled arms to check.
const MAX_OPTIONAL_ARMS: usize = 10;

/// The arms of a `select!` that receive from the same peer. Together they count as one receive with several patterns.
pub struct PeerArms {
    /// The role or member that these arms receive from. `None` for a `worker[i]` with an unknown index, which may be a
    /// different member in each arm.
    pub peer: Option<(Role, Addressee)>,
    pub site: SiteId,
    pub form: ReceiveForm,
    pub rows: PatternRows,
}

impl PeerArms {
    /// Whether an arm whose receive is written as `form` can share one receive with these arms. It can if it is written
    /// the same way, or if both have a `?`.
    pub fn accepts(&self, form: ReceiveForm) -> bool {
        self.form == form || self.form.is_tried && form.is_tried
    }
}

/// An arm of a `select!` of which only the part before `=>` has been processed so far.
pub struct PendingArm {
    pub source: ArmSource,
    pub guard: Option<Expr>,
    pub origin: Origin,
}

impl Reader<'_, '_> {
    /// What the `select!` waits for under each combination of enabled arms, and the source location that a trace gives
    /// for the step that chooses the combination.
    pub fn waits(
        &mut self,
        arms: &[PendingArm],
        flags: &[Option<FlagValue>],
        by_peer: &[PeerArms],
        span: Span,
    ) -> Option<(Vec<WaitSet>, Origin)> {
        let switch = |arm: &PendingArm| match (&arm.guard, &arm.source) {
            (Some(guard), _) => Some(first_span(guard)),
            (None, ArmSource::Future { pattern, can_fail: true, .. }) => Some(first_span(pattern)),
            _ => None,
        };
        let optional_arms: Vec<(usize, Span)> =
            arms.iter().enumerate().filter_map(|(index, arm)| Some((index, switch(arm)?))).collect();
        if let Some(&(_, span)) = optional_arms.get(MAX_OPTIONAL_ARMS) {
            let message = format!(
                "each arm with a guard, or with a pattern that can fail, is checked both on and off, so one `select!` may \
                 have {MAX_OPTIONAL_ARMS}; the limit is fixed, so bind a name and `match` in the arm"
            );
            self.cx.errors.at(span, message);
            return None;
        }
        let waits = (0..1usize << optional_arms.len()).map(|bits| {
            let is_on = |arm: usize| {
                optional_arms.iter().position(|switch| switch.0 == arm).is_none_or(|bit| bits >> bit & 1 == 0)
            };
            let needed = flags.iter().enumerate().filter_map(|(arm, flag)| match arms[arm].source {
                // A refutable pattern can also disable an arm, so a disabled arm says nothing about the flag in its
                // guard.
                ArmSource::Future { can_fail: true, .. } if !is_on(arm) => None,
                _ => flag.map(|flag| FlagValue { value: flag.value == is_on(arm), ..flag }),
            });
            WaitSet { flags: needed.collect(), ..self.waiting(arms, by_peer, &is_on) }
        });
        let waits = waits.collect();
        Some((
            waits,
            self.cx
                .source_map
                .choice(optional_arms.first().map_or(span, |switch| switch.1), Construct::Guard),
        ))
    }

    fn waiting(
        &mut self,
        arms: &[PendingArm],
        by_peer: &[PeerArms],
        is_on: &dyn Fn(usize) -> bool,
    ) -> WaitSet {
        let (mut waiting, mut can_drop_out) = (WaitSet::default(), true);
        for (index, arm) in arms.iter().enumerate().filter(|(index, _)| is_on(*index)) {
            match arm.source {
                ArmSource::Peer { form, takes_end, .. } => can_drop_out &= form.is_next && !takes_end,
                ArmSource::Future { .. } | ArmSource::Cancelled(..) | ArmSource::Send(..) => {
                    waiting.others.push(index);
                    can_drop_out = false;
                }
                ArmSource::Default(_) => waiting.others.push(index),
                ArmSource::Else => waiting.otherwise = waiting.otherwise.or(Some(index)),
            }
        }
        waiting.otherwise = waiting.otherwise.filter(|_| can_drop_out);
        for peer_arms in by_peer {
            let own = |arm: &&PendingArm| matches!(arm.source, ArmSource::Peer { site, .. } if site == peer_arms.site);
            let proof = if arms.iter().filter(own).any(|arm| arm.guard.is_some()) {
                Proof::Needed
            } else {
                Proof::Given
            };
            if arms.iter().enumerate().any(|(index, arm)| own(&arm) && is_on(index)) {
                waiting.receives.push((peer_arms.site, self.routes(&peer_arms.rows, is_on, &[], proof)));
            }
        }
        waiting
    }
}
