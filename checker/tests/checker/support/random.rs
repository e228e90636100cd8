//! Runs a property on a repeatable sample of random cases.

use std::cell::RefCell;
use std::collections::BTreeMap;

use proptest::strategy::Strategy;
use proptest::test_runner::{
    Config, RngAlgorithm, TestCaseResult, TestError, TestRng, TestRunner, basic_result_cache,
};

/// The number of cases to try: `usual`, unless the variable `ISOSESSION_SEEDS` gives another.
pub fn case_count(usual: usize) -> usize {
    std::env::var("ISOSESSION_SEEDS").map_or(usual, |count| count.parse().expect("a number of cases"))
}

/// Checks a property on [`case_count`] cases, which are the same in every run, and returns what the property tallied.
/// If a case fails, it is shrunk, and the panic shows the smallest failing case.
#[track_caller]
pub fn for_all<S: Strategy>(
    usual_count: usize,
    strategy: S,
    property: impl Fn(S::Value, &mut Tally) -> TestCaseResult,
) -> Tally {
    // Many shrinking steps give the same session again, and the cache skips those.
    let config = Config { max_shrink_iters: 100_000, result_cache: basic_result_cache, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::XorShift));
    let tally = RefCell::default();
    for _ in 0..case_count(usual_count) {
        let case = strategy.new_tree(&mut runner).expect("the strategy gives a case");
        match runner.run_one(case, |case| property(case, &mut tally.borrow_mut())) {
            Ok(_) => {}
            Err(TestError::Fail(reason, case)) => panic!("{reason}\nsmallest failing case: {case:?}"),
            Err(error) => panic!("{error}"),
        }
    }
    let tally = tally.into_inner();
    println!("{tally:?}");
    tally
}

/// How often each kind of case came up. A test asserts on it, so that it cannot pass by meeting only trivial cases.
#[derive(Debug, Default)]
pub struct Tally(BTreeMap<String, usize>);

impl Tally {
    pub fn add(&mut self, kind: impl Into<String>) {
        *self.0.entry(kind.into()).or_default() += 1;
    }

    pub fn count(&self, kind: &str) -> usize {
        self.0.get(kind).copied().unwrap_or(0)
    }

    /// Asserts that each of these kinds came up at least `least` times.
    #[track_caller]
    pub fn assert_at_least(&self, least: usize, kinds: impl IntoIterator<Item = impl AsRef<str>>) {
        for kind in kinds {
            let kind = kind.as_ref();
            assert!(self.count(kind) >= least, "fewer than {least} cases of {kind:?} in {self:?}");
        }
    }
}
