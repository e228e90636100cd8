//! Remote sessions that need no broker.

mod causes;
mod faulty_clients;
mod fingerprints;
mod forming;
mod hostile;
mod limits;
mod listener;
mod mistakes;
mod networks;
mod own_transport;
mod payload_codec;
mod polling;

mod tcp {
    isosession_remote_tests::duties!(isosession_remote_tests::Loopback::default());
}

mod served {
    isosession_remote_tests::served!(isosession_remote_tests::served::Listener::start().await);
}
