//! Faulty programs of `tests/tests/ui`, mended: each must compile after a small edit, and then run to its end.
//!
//! Each test is named after its faulty program, and applies the edit to that program's text with `mend!`. The edits
//! that call `record` only let the test see what a role received. Most tests run with no queues, which hides no
//! deadlock.

mod actors;
mod basics;
mod families;
mod races;
mod recording;
mod shutdown;
mod single_roles;
