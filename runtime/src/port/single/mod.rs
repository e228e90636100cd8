//! The links between two single roles of this process, each of which has a [`Queue`](crate::queue::Queue).

mod carrier;
mod fast;
mod rendezvous;
mod room;

pub(crate) use carrier::drain_all;
