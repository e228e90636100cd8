//! Tests of the checker, through its public API and its command.
//!
//! | Module | What it shows |
//! |---|---|
//! | [`verdicts`] | Written sessions get the right verdict, and their faults the right words. |
//! | [`agreement`] | On random sessions, the checker agrees with a reference model. |
//! | [`syntax`] | Each file format is read correctly, and each ill-formed text gets an error at its place. |
//! | [`flow_graphs`] | A role's body gets the right type, and is judged correctly against a given type. |
//! | [`paper`] | The paper's definitions give the paper's results. |
//! | [`command`] | The `isosession` command has the right output and exit codes, even on bad input. |
//!
//! The other modules hold no tests: [`model`] is the reference model, [`generate`] makes the random sessions, and
//! [`support`] has the shared helpers.

mod agreement;
mod command;
mod flow_graphs;
mod generate;
mod model;
mod paper;
mod support;
mod syntax;
mod verdicts;
