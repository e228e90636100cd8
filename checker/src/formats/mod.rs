//! Parsers for `.session` files, and for the input files of mpstk and kmc, two other protocol checkers.
//!
//! ```
//! use isosession_checker::formats::{Limits, read};
//! use isosession_checker::{Options, check};
//!
//! let document = read("role p = q!hello . end; role q = p?hello . end;", &Limits::default()).unwrap();
//! assert!(check(&document.sessions[0].system, &Options::default()).unwrap().terminating);
//! ```

mod decode;
mod document;
mod error;
mod kmc;
mod lexer;
mod mpstk;
mod processes;
mod session;
mod subtype;

pub use decode::{DecodeError, decode};
pub use document::{Document, Session, read};
pub use error::{Limit, Limits, ReadError};
