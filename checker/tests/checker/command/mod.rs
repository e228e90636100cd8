//! The `isosession` command, run as a child process.

mod bad_input;
mod extensions;
mod subcommands;
