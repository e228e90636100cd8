//! Sessions through a real `nats-server`, which each test starts on loopback.

mod broker;
mod cluster;
mod first_release;
mod load;
mod outages;
mod refusals;
mod server;
mod sessions;

mod mesh_conformance {
    isosession_remote_tests::mesh_conformance_tests!(crate::broker::Broker::start("").await);
}

mod server_conformance {
    isosession_remote_tests::server_conformance_tests!(crate::broker::Broker::start("").await);
}
