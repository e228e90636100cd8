//! Roles that only poll and post, and so never yield to their runtime.

use isosession_remote_tests::conformance::posts::{polling, post_and_send};
use isosession_remote_tests::harness::forging::ForgingTransport;
use isosession_remote_tests::{Loopback, MeshSetup, config, run};
use tokio::try_join;

#[test]
fn a_role_that_keeps_its_only_worker_busy_still_reads_and_writes() {
    run(async || {
        let setup = Loopback::default();
        let transport = setup.transport("ping");
        let ping = tokio::task::spawn_blocking(|| {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            let start = runtime.block_on(polling::ping::connect(transport, config())).unwrap();
            // Nothing drives `runtime` until `pong` has ended, so `ping` must read and write without it. It is driven
            // again for the goodbye.
            let ping = std::thread::spawn(|| polling::ping(start, 2, 8 << 20));
            (runtime, ping)
        });
        let pong = polling::pong::connect(setup.transport("pong"), config()).await.unwrap();
        let (runtime, ping) = ping.await.unwrap();
        assert_eq!(polling::pong(pong).await, Ok(()));
        let ping = tokio::task::spawn_blocking(move || {
            runtime.block_on(async { tokio::task::spawn_blocking(|| ping.join().unwrap()).await.unwrap() })
        });
        assert_eq!(ping.await.unwrap(), Ok(16 << 20));
    });
}

#[test]
fn a_send_may_not_pass_the_capacity_where_a_post_may() {
    run(async || {
        let setup = Loopback::default();
        let source =
            ForgingTransport(setup.transport("source"), b"\x09\0\0\0\0\x02", Some(b"\0\0\0\0\0\x02"));
        let source = post_and_send::source::connect(source, config());
        let (source, sink) =
            try_join!(source, post_and_send::sink::connect(setup.transport("sink"), config())).unwrap();
        assert!(post_and_send::source(source, 3, || ()).await.is_err());
        let error = post_and_send::sink(sink).await.unwrap_err();
        assert_eq!(error.to_string(), "`source` sent more messages than the link's capacity");
    });
}
