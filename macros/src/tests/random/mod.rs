//! Tests on randomly generated sessions. The environment variable `ISOSESSION_SEEDS` sets how many each test tries.

mod pasted_types;
mod typing;
mod verdicts;
