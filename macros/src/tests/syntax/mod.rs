//! Tests of how the macro reads its input, including input that is malformed or very large.

mod declarations;
mod incomplete_input;
mod items;
mod limits;
mod remote;
