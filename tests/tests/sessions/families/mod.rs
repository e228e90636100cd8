//! Families of roles, and the handles through which members join an open family.

mod deferred;
mod deferring_bodies;
mod handle_methods;
mod members;
mod running;
