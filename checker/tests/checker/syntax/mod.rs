//! Reading files, and the errors for ill-formed ones.

mod extensions;
mod formats;
mod shutdown;
mod well_formed;
