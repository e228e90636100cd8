//! The parts of a check that may be given up, and the share of the budget that each gets.

use crate::views::Precision;
use crate::{Budget, Options, Progress, Report};

/// The largest bound that [`smallest_bound`](super::smallest_bound) tries.
pub(super) const MAX_SUGGESTED_BOUND: u32 = 8;

/// A part of a check that is given up if it uses more than its share of the budget.
#[derive(Clone, Copy)]
pub(super) enum Attempt {
    /// The first search of a session with posts, which lets each queue hold only a few of them.
    ShortQueues,
    /// The search that covers queues of any length by counting their posts as "one" or "many". It tries to prove a
    /// session in which no fault has been found.
    CountedQueues,
    /// The search that counts queued posts as "one" or "many", run after a fault has been found, only to learn which
    /// properties still hold.
    CountedQueuesAfterFault,
    /// One more search for a fault, which lets queues hold twice as many posts as the search before it.
    LongerQueues,
    /// The first search of a session with tokens or send arms, which decides if the session is small.
    BeforePairs,
    /// The first proof by views of a session with families and with tokens or send arms.
    ViewsBeforePairs,
    /// The proof that looks at two roles at a time.
    Pairs,
    /// The first search of a session whose families all have a constant size, as in `[4]`.
    SetSizes,
    /// One attempt to prove a session for every size of its families, keeping this much information about each state.
    Views(Precision),
    /// All the searches for a fault in which the families have only a few members above their
    /// minimum.
    FewMembers,
    /// All the searches for a fault in which the families have more members than that.
    ManyMembers,
    /// A check with a larger bound than the user's, so that [`smallest_bound`](super::smallest_bound) can suggest one
    /// that works.
    LargerBound,
}

impl Attempt {
    /// The attempt's budget, as a fraction of what is left of `budget`.
    pub(super) fn share(self, budget: &Budget) -> Budget {
        budget.share(match self {
            Self::ShortQueues => 1,
            Self::CountedQueues => 2,
            Self::CountedQueuesAfterFault | Self::LongerQueues => 16,
            Self::BeforePairs | Self::SetSizes => 128,
            Self::ViewsBeforePairs => 16,
            Self::Pairs => 3,
            Self::Views(Precision::Coarse) => 3,
            Self::Views(Precision::Normal) => 2,
            Self::Views(Precision::Fine) => 32,
            Self::FewMembers => 4,
            Self::ManyMembers => 128,
            Self::LargerBound => 4 * u64::from(MAX_SUGGESTED_BOUND),
        })
    }

    /// Runs `work` with this attempt's share of `budget`, and charges `budget` for what it spent.
    pub(super) fn run<T>(self, budget: &mut Budget, work: impl FnOnce(&mut Budget) -> T) -> T {
        let mut share = self.share(budget);
        let result = work(&mut share);
        *budget = budget.after(share.spent().min(share.limit()));
        result
    }

    /// Runs `search` with this attempt's share of `options.budget`, and charges for what it spent. `report` finds the
    /// report in its result. A search that fails gives `None`, and is charged its whole share.
    pub(super) fn search<T, E>(
        self,
        options: &mut Options,
        progress: &mut dyn FnMut(Progress),
        report: fn(&T) -> &Report,
        search: impl FnOnce(&Options, &mut dyn FnMut(Progress)) -> Result<T, E>,
    ) -> Option<T> {
        let whole = *options;
        let mut progress =
            |now: Progress| progress(Progress { budget: whole.budget.after(now.budget.spent()), ..now });
        self.run(&mut options.budget, |share| {
            let result = search(&Options { budget: *share, ..whole }, &mut progress).ok();
            *share = result.as_ref().map_or(share.after(share.limit()), |result| report(result).budget);
            result
        })
    }
}
