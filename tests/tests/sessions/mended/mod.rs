//! The faulty programs of `tests/ui`, mended.

mod basics;
mod families;
mod races;
mod single_roles;
