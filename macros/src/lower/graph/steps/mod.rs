//! The methods that add each kind of code, such as a loop, a send or a `select!`, to a function's flow graph.

mod control;
mod flags;
mod loops;
mod operations;
mod outcomes;
mod receives;
mod select;
mod tokens;
