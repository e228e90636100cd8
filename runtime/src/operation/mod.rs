//! How any send or receive is carried out. The operations of `body` and `typed` are thin layers over these.
//!
//! An operation tries its `fast` path first, and then the general `slow` path. Either ends up in `wait` if it cannot go
//! on.

pub(crate) mod fast;
pub(crate) mod site;
pub(crate) mod slow;
pub(crate) mod wait;
