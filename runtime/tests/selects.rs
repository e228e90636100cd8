//! The order in which a `select!` tries its arms.

#![cfg(not(loom))]

use std::iter::from_fn;
use std::task::Waker;

use isosession::__private::{PollOrder, first_arm};

/// The arms of a `select!` in the order in which they are tried, each with whether an arm for a peer would get the
/// waker then.
fn turns(first: u32, arms: u32, links: u32, has_second_pass: bool) -> Vec<(u32, bool)> {
    let mut order = PollOrder::new(first, arms, links, has_second_pass);
    from_fn(|| order.turn().map(|arm| (arm, order.link_waker(Waker::noop()).is_some()))).collect()
}

#[test]
fn every_arm_is_looked_at_before_any_link_gets_the_waker() {
    for arms in 1..=6 {
        for (links, first) in (0..=arms).flat_map(|links| (0..arms).map(move |first| (links, first))) {
            let looks = turns(first, arms, links, false);
            let mut sorted = looks.clone();
            sorted.sort_unstable();
            assert!(sorted.iter().copied().eq((0..arms).map(|arm| (arm, false))), "{looks:?}");
            assert_eq!(looks[0].0, first);
            // `biased;` starts at 0, with the arms numbered as they are written.
            assert!(first > 0 || looks == sorted, "{looks:?}");
            assert!(first >= links || looks[..links as usize].iter().all(|&(arm, _)| arm < links));

            let again = looks.iter().map(|&(arm, _)| (arm, true));
            assert!(turns(first, arms, links, true).into_iter().eq(looks.iter().copied().chain(again)));
        }
    }
}

#[test]
fn each_arm_has_its_share_however_many_other_waits_each_arm_leads_to() {
    for waits in (0..6 * 6 * 6).map(|n| [n % 6, n / 6 % 6, n / 36]).chain([[255; 3], [143, 88, 232]]) {
        let mut firsts = [0; 3];
        for _ in 0..3_000 {
            let arm = first_arm(3) as usize;
            firsts[arm] += 1;
            (0..waits[arm]).for_each(|_| _ = first_arm(2));
        }
        assert!(firsts.iter().all(|&count| count > 800), "{waits:?}: {firsts:?}");
    }
}
