//! Tests of which role bodies the check accepts.

mod families;
mod flags;
mod methods;
mod shutdown;
mod written_types;
