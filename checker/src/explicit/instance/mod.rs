//! Searching a session with families at given sizes, by making each member a role.

pub(crate) mod exact;
mod expand;
mod unfold;

pub(crate) use expand::Sizes;
