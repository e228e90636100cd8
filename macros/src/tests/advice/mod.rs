//! Tests of what errors and warnings say, and that following their help fixes the program.

mod calls;
mod choices_and_endings;
mod hangs;
mod races;
mod shutdown;
mod subscribers;
mod warnings;
