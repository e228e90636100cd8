//! The order in which a `select!` tries its arms, and when it yields.

#![cfg(not(loom))]

use std::iter::from_fn;
use std::task::{Poll, Waker};
use std::time::Duration;

use futures::FutureExt;
use isosession::__private::{Pace, Round, select};

/// Each arm in turn, and whether a link would get the waker then.
fn turns(first: u32, arms: u32, links: u32, may_wait: bool) -> Vec<(u32, bool)> {
    let mut round = Round::new(first, arms, links, may_wait);
    from_fn(|| round.turn().map(|arm| (arm, round.offer(Waker::noop()).is_some()))).collect()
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

            let again = looks.iter().map(|&(arm, _)| (arm, true)).filter(|_| links > 0);
            assert!(turns(first, arms, links, true).into_iter().eq(looks.iter().copied().chain(again)));
        }
    }
}

#[test]
fn a_slow_loop_beside_a_timer_yields_once_in_128_turns() {
    for _ in 0..3 {
        std::thread::sleep(Duration::from_millis(1));
        let yields = |_: &u32| select(Pace::Mixed, |_| Poll::Ready(())).now_or_never().is_none();
        assert_eq!((1..=128).find(yields), Some(128));
    }
}
