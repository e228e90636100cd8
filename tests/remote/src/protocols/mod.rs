//! The protocols that several tests share.

pub mod families;
pub mod single_roles;
