//! Searching a session with families at given sizes, by making each member a role.

mod expand;
mod translate;
mod unfold;

pub(crate) use expand::{Instance, Sizes};
