//! Reads `select!`.

mod peers;
mod value;
