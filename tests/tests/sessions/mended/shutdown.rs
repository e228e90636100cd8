//! Mistakes in stopping a session. Each edit is the one that the error or the warning asks for.

use isosession_mend::mend;

use super::races::finishing;

#[tokio::test(start_paused = true)]
async fn member_joins_after_the_others_were_told() {
    mend!("shutdown/member_joins_after_the_others_were_told.rs", capacity = 0,
        "for c in connection" => "connection.close(); for c in connection",
    );
    let all = demo::open();
    assert_eq!(finishing(demo::server(all.server, all.connection, 3)).await, Ok(()));
}

#[tokio::test(start_paused = true)]
async fn idle_socket_is_no_way_out() {
    mend!("shutdown/idle_socket_is_no_way_out.rs", capacity = 0,
        "is_in_a_hurry: bool" => "",
        "if !is_in_a_hurry" => "connection.close();",
    );
    let all = demo::open();
    assert_eq!(finishing(demo::server(all.server, all.connection)).await, Ok(()));
}

#[tokio::test(start_paused = true)]
async fn server_keeps_its_own_handle() {
    mend!("shutdown/server_keeps_its_own_handle.rs", capacity = 0,
        "#![deny(warnings)]" => "#[deny(deprecated)]",
        "let mut served" => "connection.close(); let mut served",
    );
    let all = demo::open();
    assert_eq!(finishing(demo::server(all.server, all.connection)).await, Ok(1));
}

#[test]
fn loop_outlives_its_senders() {
    mend!("shutdown/loop_outlives_its_senders.rs",
        "#![deny(warnings)]" => "#[deny(deprecated)]",
        "default(" => "None = searcher.next()? => break, default(",
    );
    let demo::Endpoints { printer, searcher } = demo::open();
    searcher.report().unwrap();
    drop(searcher);
    assert_eq!(isosession_tests::without_hanging(|| demo::printer(printer, 2)), Ok(1));
}

#[tokio::test(start_paused = true)]
async fn stop_message_is_never_sent() {
    mend!("shutdown/stop_message_is_never_sent.rs", capacity = 0,
        "#![deny(warnings)]" => "#[deny(deprecated)]",
        "let Closed" => "connection.post(Quit)?; let Closed",
        "connection.post(Quit) }" => "Ok(()) }",
    );
    let session = demo::run(demo::server, |e| demo::connection(e, std::future::pending()));
    assert_eq!(finishing(session).await, Ok(((), ())));
}

#[tokio::test(start_paused = true)]
async fn branch_skips_the_cancel() {
    mend!("shutdown/branch_skips_the_cancel.rs", capacity = 0,
        "return Ok(());" => "stop.cancel(); return Ok(());",
    );
    for jobs in [0, 1] {
        assert_eq!(finishing(demo::run(|e| demo::boss(e, jobs), demo::ticker)).await, Ok(((), ())));
    }
}

#[tokio::test(start_paused = true)]
async fn send_outlasts_a_stopped_receiver() {
    mend!("shutdown/send_outlasts_a_stopped_receiver.rs", capacity = 0,
        "writer.send(Line(line)).await?;"
            => "select! { () = writer.send(Line(line))? => {} () = stop.cancelled() => return Ok(()) }",
    );
    let session = demo::run(demo::signal, |e| demo::reader(e, u32::MAX), demo::writer);
    assert_eq!(finishing(session).await, Ok(((), (), ())));
}
