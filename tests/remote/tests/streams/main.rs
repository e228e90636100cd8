//! Remote sessions that need no broker.

mod fingerprints;
mod forming;
mod hostile;
mod networks;
mod own_transport;
mod polling;

mod tcp {
    isosession_remote_tests::duties!(isosession_remote_tests::Loopback::default());
}
