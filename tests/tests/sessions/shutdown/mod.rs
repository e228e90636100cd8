//! Tokens, `close`, `#[may_never]` and sends that can be given up.

mod calls;
mod typed;
