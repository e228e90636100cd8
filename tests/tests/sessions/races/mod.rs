//! Bodies that wait for whichever comes first, and sends that do not wait.

mod lazy_sleep;
mod posts;
mod select_arms;
mod waits;
