//! Asks the checker whether a session has a fault, and reports what it finds at the user's spans.
//!
//! [`compile`] turns the written types into state machines. Once the bodies are read, [`check`] runs the steps in
//! [`passes`] one or more times. Each run is an [`attempt`], and [`refine`] decides which are made. [`budget`] lists
//! every search that an attempt can involve. The text of each error comes from [`crate::advice`].

mod attempt;
mod budget;
mod checker;
pub mod external;
mod label_table;
mod lints;
mod passes;
mod queues;
mod recheck;
mod refine;
mod remote;
mod same_steps;
mod written_types;

pub use attempt::Subject;
pub use checker::Checked;
pub use lints::retries::retried_sends;
pub use refine::check;
pub use written_types::compile;
