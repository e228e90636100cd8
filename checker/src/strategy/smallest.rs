//! Searches sizes upwards, for a real fault with as few members as there can be.

use std::collections::VecDeque;

use indexmap::IndexSet;

use crate::explicit::Sizes;
use crate::explicit::instance::exact;
use crate::{CheckError, Options, Progress, Report, Size, System};

/// The most members that a family of no fixed size is tried with.
const LARGEST: u32 = 8;

/// Nearly every fault shows with this many members more than the fewest, so those sizes get far more of the budget.
const FEW: u32 = 2;
const FEW_SHARE: u64 = 4;
const MANY_SHARE: u64 = 128;

/// What the exact search adds to a doubt of the views.
pub(crate) enum Found {
    /// The verdict on the only sizes that there are.
    Verdict(Report),
    /// A refusal at one of many sizes.
    Fault(Report),
    /// No fault, with up to `largest` members in all the families that have no fixed size, if any size was decided.
    Nothing { largest: Option<u32> },
}

/// Tries the sizes from `fewest` on, in the order of their sums.
pub(crate) fn search(
    system: &System,
    fewest: &Sizes,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Found {
    let varies = |family| !matches!(system.size(family), Some(Size::Exactly(_)));
    let total = |sizes: &Sizes| sizes.iter().filter(|size| varies(size.0)).map(|size| size.1).sum::<u32>();
    let (least, mut whole) = (total(fewest), options.budget);
    let mut pools = [whole.share(FEW_SHARE), whole.share(MANY_SHARE)];
    let (mut pending, mut seen) = (VecDeque::from([fewest.clone()]), IndexSet::new());
    // The smallest sum at which some sizes were not decided.
    let mut undecided = least.max(LARGEST) + 1;
    while let Some(sizes) = pending.pop_front() {
        let pool = &mut pools[usize::from(total(&sizes) > least + FEW)];
        let budget = pool.share(1);
        let (spent, is_decided) =
            match exact::check(system, &sizes, &Options { budget, ..*options }, progress) {
                Ok(mut report) if !report.accepted => {
                    report.budget = whole.after(report.budget.spent());
                    return Found::Fault(report);
                }
                Ok(report) => (report.budget.spent(), true),
                // Long queues left it open, and more members may yet show a fault with short ones.
                Err(CheckError::Unproved(_)) => (budget.limit() / 2, false),
                Err(_) => {
                    undecided = undecided.min(total(&sizes));
                    break;
                }
            };
        if !is_decided {
            undecided = undecided.min(total(&sizes));
        }
        let spent = spent + (sizes.len() as u64).pow(2);
        (*pool, whole) = (pool.after(spent), whole.after(spent));
        for grown in (0..sizes.len())
            .filter(|&at| varies(sizes[at].0) && sizes[at].1 < LARGEST && pool.share(1).limit() > 0)
        {
            let mut larger = sizes.clone();
            larger[grown].1 += 1;
            if seen.insert(larger.clone()) {
                pending.push_back(larger);
            }
        }
        if pool.share(1).limit() == 0 {
            undecided = undecided.min(total(&sizes));
            break;
        }
    }
    Found::Nothing { largest: (undecided > least).then(|| undecided - 1) }
}
