//! What a transport must do.

pub(crate) mod traits;
