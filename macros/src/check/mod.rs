//! Asks the checker whether a session is sound, and reports what it finds at the user's spans.
//!
//! [`compile`] turns the written types into state machines. Once the bodies are lowered, [`check`] makes one or more
//! [`attempt`]s, each of which runs the [`passes`]: [`refine`] says which. [`budget`] lists every search that one attempt
//! can involve. The text of each error comes from [`crate::advice`].

mod attempt;
mod budget;
mod checker;
pub mod external;
mod label_table;
mod lints;
mod passes;
mod recheck;
mod refine;
mod written_types;

pub use attempt::Subject;
pub use checker::Checked;
pub use refine::check;
pub use written_types::compile;
