//! The operations of typed endpoints. Each consumes the endpoint in one state, and gives it back in the next.

mod choose;
mod finish;
mod receive;
mod send;
mod shutdown;
mod state;
mod watch;

pub use choose::{Reserved, decide};
pub use finish::{Finishing, finish};
pub use receive::{Receive, Receiving, receive};
pub use send::{Sending, post, queue, send, try_send};
pub use shutdown::{cancel, close, is_cancelled};
pub use state::{State, event};
pub use watch::{Watching, watch};
