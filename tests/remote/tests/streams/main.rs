//! Remote sessions that need no broker.

mod listener;
mod mesh;
mod networks;
mod own_transport;
mod payloads;
mod wire;

mod mesh_conformance {
    isosession_remote_tests::mesh_conformance_tests!(isosession_remote_tests::Loopback::default());
}

mod server_conformance {
    isosession_remote_tests::server_conformance_tests!(isosession_remote_tests::Listener::start().await);
}
