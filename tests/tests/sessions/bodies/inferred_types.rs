//! Roles whose type is inferred from their body, and the helper functions that they call.

use futures::executor::block_on;
use isosession_tests::gone;

#[isosession::protocol]
mod mixed {
    use isosession::Result;

    roles! {
        role source = relay!Data(u8) . relay!Data(String) . (relay!Stop . end + relay!Pause . end);
        role relay;
        role sink;
        message Both(u8, String);
    }

    // Each `Data` gets its payload type from the matching send in `source`'s written type.
    async fn relay(loud: bool) -> Result<()> {
        let Data(number) = source.recv().await?;
        let Data(text) = source.recv().await?;
        // Both branches begin with the same label, so the inferred type has one state for them.
        if loud {
            sink.send(Both(number, text.to_uppercase())).await?;
            sink.send(Loud).await?;
        } else {
            sink.send(Both(number, text)).await?;
            sink.send(Quiet).await?;
        }
        let _ = source.recv().await?;
        Ok(())
    }

    async fn sink() -> Result<(u8, String, bool)> {
        let Both(number, text) = relay.recv().await?;
        Ok(match relay.recv().await? {
            Loud => (number, text, true),
            _ => (number, text, false),
        })
    }
}

#[test]
fn written_and_inferred_roles_mix() {
    let source = async |e: mixed::source::Start| {
        e.send_data(3).await?.send_data("hi".into()).await?.send_pause().await.map(drop)
    };
    let run = |loud| block_on(mixed::run(source, |e| mixed::relay(e, loud), mixed::sink)).unwrap().2;
    assert_eq!([run(true), run(false)], [(3, "HI".into(), true), (3, "hi".into(), false)]);
}

#[test]
fn an_inferred_role_has_typed_states_too() -> isosession::Result<()> {
    let mixed::Endpoints { source, relay, sink } = mixed::open();
    source.send_data(1).wait()?.send_data("a".into()).wait()?.send_stop().wait()?;
    block_on(mixed::relay(relay, false))?;
    let (number, _, sink) = sink.recv_both().wait()?;
    assert!(matches!((number, sink.recv().wait()?), (1, mixed::sink::AfterBothBranch::Quiet(_))));
    Ok(())
}

#[isosession::protocol]
mod helped {
    use anyhow::{Result, ensure};

    roles! { role client; role server; message Ask(u32); message Answer(u32); }

    async fn client(limit: u32) -> Result<Option<u32>> {
        let answer = twice(1, limit).await.ok();
        server.send(Stop).await?;
        Ok(answer)
    }

    #[role(client)]
    async fn twice(number: u32, limit: u32) -> Result<u32> {
        let once = ask(number, limit).await?;
        self::ask::<u64>(once.into(), limit).await
    }

    #[role(client)]
    async fn ask<N: TryInto<u32>>(number: N, limit: u32) -> Result<u32> {
        server.send(Ask(number.try_into().unwrap_or(0))).await?;
        let Answer(answer) = server.recv().await?;
        ensure!(answer <= limit);
        Ok(answer)
    }

    fn server() -> isosession::Result<()> {
        while let Ask(number) = client.recv()? {
            answer(number)?;
        }
        Ok(())
    }

    #[role(server)]
    fn answer(number: u32) -> isosession::Result<()> {
        client.send(Answer(3 * number))
    }
}

fn ask_up_to(limit: u32) -> (anyhow::Result<Option<u32>>, isosession::Result<()>) {
    let helped::Endpoints { client, server } = helped::open();
    let server = std::thread::spawn(|| helped::server(server));
    (block_on(helped::client(client, limit)), server.join().unwrap())
}

#[test]
fn helpers_call_helpers() {
    let (client, server) = ask_up_to(9);
    assert_eq!((client.unwrap(), server), (Some(9), Ok(())));
}

#[test]
fn a_helper_that_fails_aborts_the_session_even_if_its_caller_goes_on() {
    let (client, server) = ask_up_to(8);
    assert_eq!(
        (gone(Err::<(), _>(client.unwrap_err().downcast().unwrap())), gone(server)),
        ("client", "client")
    );
}

#[isosession::protocol]
mod outcomes {
    use anyhow::{Result, anyhow};

    roles! { role asker; role teller; message Number(u8); }

    fn asker(limit: Option<u8>) -> Result<u8> {
        let Ok(number) = listen() else { return Ok(0) };
        if matches!(limit, Some(teller) if teller < number) {
            return Err::<u8, _>(anyhow!("too large"));
        }
        teller.send(thanks)?;
        Ok(number)
    }

    #[role(asker)]
    fn listen() -> Result<u8> {
        let Number(number) = teller.recv()?;
        Ok(number)
    }

    fn teller() -> Result<()> {
        asker.send(Number(4))?;
        asker.recv()?;
        Ok(())
    }
}

#[test]
fn the_error_of_a_helper_is_an_abort_however_it_is_matched() {
    let run = |limit| {
        outcomes::run_blocking(|e| outcomes::asker(e, limit), outcomes::teller)
            .map_err(|error| error.to_string())
    };
    assert_eq!([run(None), run(Some(3))], [Ok((4, ())), Err("too large".into())]);
}
