//! Mistakes in a deployment, and the error that each gives.

use std::net::TcpListener;

use isosession::Error;
use isosession::remote::{Config, Streams, Tcp};
use isosession_remote_tests::conformance::basics::join_feed;
use isosession_remote_tests::protocols::single_roles::{feed, renamed_feed};
use isosession_remote_tests::{Loopback, config, run};
use tokio::join;

#[test]
fn a_port_in_use_is_not_a_role_that_is_taken() {
    run(async || {
        let (silent, busy) = (Loopback::default(), Loopback::default());
        let _session = join_feed(&busy, config()).await;
        let claim = |setup: &Loopback| feed::sink::connect(Streams::over(setup.tcp()), Config::new("other"));
        for outcome in <[_; 2]>::from(join!(claim(&silent), claim(&busy))) {
            let error = outcome.unwrap_err().to_string();
            assert!(error.starts_with("the transport failed: cannot listen as `sink`: "), "{error}");
        }
    });
}

#[test]
fn a_renamed_role_is_a_disagreement_at_both_ends() {
    run(async || {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let source = Streams::tcp([("sink", &*address), ("source", "127.0.0.1:0")]);
        let drain = Streams::over(Tcp::new([("drain", &address)]).listener(listener));
        let (source, drain) =
            join!(feed::source::connect(source, config()), renamed_feed::drain::connect(drain, config()));
        let expected = "two builds disagree: here the roles are sink, source, but for `drain` the roles are drain, source";
        assert_eq!(source.unwrap_err().to_string(), expected);
        assert!(matches!(drain, Err(Error::Disagreement { .. })), "{drain:?}");
    });
}
