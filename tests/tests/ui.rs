//! Compiles each faulty program under `ui/`, and compares its errors with a snapshot. `TRYBUILD=overwrite` rewrites the
//! snapshots.

#[test]
fn each_mistake_gets_its_error() {
    trybuild::TestCases::new().compile_fail("tests/ui/*/*.rs");
}
