//! The steps of the check, each as methods of [`Checker`](super::checker::Checker).

mod labels;
mod payloads;
mod search;
mod typing;
