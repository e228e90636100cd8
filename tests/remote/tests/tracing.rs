//! The events of the `tracing` feature. The subscriber is global, so there is one test.

use std::io::{Read, Seek};

use isosession_remote_tests::conformance::basics::join_feed;
use isosession_remote_tests::protocols::single_roles::feed;
use isosession_remote_tests::{Loopback, config, run};
use isosession_tests::gone;

#[test]
fn each_send_receive_and_abort_is_an_event_without_its_payload() {
    let mut log = tempfile::tempfile().unwrap();
    let subscriber = tracing_subscriber::fmt().without_time().with_max_level(tracing::Level::DEBUG);
    subscriber.with_writer(std::sync::Mutex::new(log.try_clone().unwrap())).init();
    run(async || {
        feed::run(|e| feed::source(e, 0, 0), |e| feed::sink(e, drop)).await.unwrap();
        let feed::Endpoints { source, sink } = feed::open();
        for (source, sink) in [(source, sink), join_feed(&Loopback::default(), config()).await] {
            let source = source.send_item(0, "secret".into()).await.unwrap();
            let mut source = Some(source);
            assert_eq!(gone(feed::sink(sink, |_| drop(source.take())).await), "source");
        }
    });
    let mut text = String::new();
    log.rewind().and_then(|()| log.read_to_string(&mut text)).unwrap();
    let aborted = |id| {
        format!(
            r#"DEBUG isosession: send session="feed" id={id} role="source" peer="sink" label="Item"
DEBUG isosession: receive session="feed" id={id} role="sink" peer="source" label="Item"
 WARN isosession: abort session="feed" id={id} role="source" peer="sink" label="Item|Done" first="source"
 WARN isosession: abort session="feed" id={id} role="sink" peer="source" label="Item|Done" first="source"
"#
        )
    };
    let finished = r#"DEBUG isosession: send session="feed" id=0 role="source" peer="sink" label="Done"
DEBUG isosession: receive session="feed" id=0 role="sink" peer="source" label="Done"
"#;
    assert_eq!(text, [finished, &aborted("1"), &aborted("test")].concat());
}
