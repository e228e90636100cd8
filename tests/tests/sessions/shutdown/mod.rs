//! Tokens, `close`, `#[may_never]` and sends that can be given up.

mod calls;
mod fail_fast;
mod running;
mod send_arms;
mod servers;
mod tokens;
mod typed;
