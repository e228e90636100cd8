//! The mistakes that only a remote session can hold. `TRYBUILD=overwrite` rewrites the snapshots.

#[test]
fn each_mistake_gets_its_error() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
