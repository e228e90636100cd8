//! The module `paper`, which holds the paper's definitions as code.

mod examples;
mod typing;
