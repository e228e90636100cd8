//! The lock that guards a family. It is a spin lock, because std's `Mutex` is much slower when several cores use one
//! family. `--cfg isosession_std_mutex` builds the version that `docs/performance.md` compares it with.

#![cfg_attr(isosession_std_mutex, allow(dead_code, reason = "the spin lock is then unused"))]

#[cfg_attr(loom, path = "loom_backoff.rs")]
mod backoff;
mod spin;
#[cfg(isosession_std_mutex)]
mod std_mutex;

#[cfg(not(isosession_std_mutex))]
pub(super) use spin::{Guard, Lock};
#[cfg(isosession_std_mutex)]
pub(super) use std_mutex::{Guard, Lock};
