//! Roles that never wait.

use isosession_remote_tests::posts::{mail, spin};
use isosession_remote_tests::tamper::Tampered;
use isosession_remote_tests::{Loopback, Venue, config, run};
use tokio::try_join;

#[test]
fn a_role_that_keeps_its_only_worker_busy_still_reads_and_writes() {
    run(async || {
        let venue = Loopback::default();
        let transport = venue.transport("ping");
        let ping = tokio::task::spawn_blocking(|| {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            let start = runtime.block_on(spin::ping::connect(transport, config())).unwrap();
            // The runtime must turn again for the goodbye, but not before the last answer has been read.
            let ping = std::thread::spawn(|| spin::ping(start, 2, 8 << 20));
            (runtime, ping)
        });
        let pong = spin::pong::connect(venue.transport("pong"), config()).await.unwrap();
        let (runtime, ping) = ping.await.unwrap();
        assert_eq!(spin::pong(pong).await, Ok(()));
        let ping = tokio::task::spawn_blocking(move || {
            runtime.block_on(async { tokio::task::spawn_blocking(|| ping.join().unwrap()).await.unwrap() })
        });
        assert_eq!(ping.await.unwrap(), Ok(16 << 20));
    });
}

#[test]
fn a_send_may_not_pass_the_capacity_where_a_post_may() {
    run(async || {
        let venue = Loopback::default();
        let source = Tampered(venue.transport("source"), b"\x09\0\0\0\0\x02", Some(b"\0\0\0\0\0\x02"));
        let source = mail::source::connect(source, config());
        let (source, sink) =
            try_join!(source, mail::sink::connect(venue.transport("sink"), config())).unwrap();
        assert!(mail::source(source, 3, || ()).await.is_err());
        let error = mail::sink(sink).await.unwrap_err();
        assert_eq!(error.to_string(), "`source` sent more messages than the link's capacity");
    });
}
