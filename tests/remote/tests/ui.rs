//! The compile errors that only a remote session can have. `TRYBUILD=overwrite` rewrites the snapshots.

#[test]
fn each_mistake_gets_its_error() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
