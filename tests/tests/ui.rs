//! Each mistake, with the error that it gets. `TRYBUILD=overwrite` rewrites the snapshots.

#[test]
fn each_mistake_gets_its_error() {
    trybuild::TestCases::new().compile_fail("tests/ui/*/*.rs");
}
