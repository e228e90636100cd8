//! Code that the end-to-end test suites share.

pub mod actor_driver;
pub mod harness;
pub mod scratch_package;
mod watchdog;

pub use watchdog::without_hanging;

/// The name of the role in a `PeerGone` error. Panics on any other result.
pub fn gone<T: std::fmt::Debug>(result: isosession::Result<T>) -> &'static str {
    match result {
        Err(isosession::Error::PeerGone { role, .. }) => role,
        other => panic!("expected PeerGone, got {other:?}"),
    }
}

/// The Rust in the manual, as doctests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../../README.md")]
    mod readme {}
    #[doc = include_str!("../../docs/guide.md")]
    mod guide {}
    #[doc = include_str!("../../docs/reference.md")]
    mod reference {}
    #[doc = include_str!("../../docs/races.md")]
    mod races {}
    #[doc = include_str!("../../docs/families.md")]
    mod families {}
    #[doc = include_str!("../../docs/actors.md")]
    mod actors {}
    #[doc = include_str!("../../docs/hangs.md")]
    mod hangs {}
    #[doc = include_str!("../../docs/crates.md")]
    mod crates {}
    #[doc = include_str!("../../docs/paper.md")]
    mod paper {}
    #[doc = include_str!("../../docs/glossary.md")]
    mod glossary {}
    #[doc = include_str!("../../docs/bodies.md")]
    mod bodies {}
    #[doc = include_str!("../../docs/helpers.md")]
    mod helpers {}
    #[doc = include_str!("../../docs/queues.md")]
    mod queues {}
    #[doc = include_str!("../../docs/failures.md")]
    mod failures {}
    #[doc = include_str!("../../docs/shutdown.md")]
    mod shutdown {}
    #[doc = include_str!("../../docs/running.md")]
    mod running {}
    #[doc = include_str!("../../docs/types.md")]
    mod types {}
    #[doc = include_str!("../../docs/endpoints.md")]
    mod endpoints {}
    #[doc = include_str!("../../docs/check.md")]
    mod check {}
}
