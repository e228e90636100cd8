//! The limits under which every loom test runs.

/// Runs `test` under loom with up to `preemptions` forced thread switches, unless `LOOM_MAX_PREEMPTIONS` says
/// otherwise.
pub fn model(preemptions: usize, test: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 10_000;
    builder.check(test);
}
