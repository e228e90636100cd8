//! Runs the `drain` example as a user would, and compiles it without each step of its shutdown.

#[path = "../built/mod.rs"]
mod built;
#[cfg(unix)]
mod running;
mod twins;
