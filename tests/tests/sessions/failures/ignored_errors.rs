//! Roles that ignore an error and carry on, and peers that must not wait for a role that is failing.

use std::num::ParseIntError;
use std::thread::{JoinHandle, spawn};

use futures::executor::block_on;
use isosession_tests::{gone, without_hanging};

#[derive(Clone, Copy, Debug)]
pub enum LoopForm {
    Loop,
    While,
    OpenRange,
    Cycle,
    InAHelper,
}

#[isosession::protocol]
mod ignoring {
    use super::LoopForm;
    use isosession::Result;

    roles! { role source; role sink; message Item(u32); }

    fn source() -> Result<()> {
        for item in 0..3 {
            sink.send(Item(item))?;
        }
        Ok(())
    }

    #[role(sink)]
    fn is_over() -> Result<bool> {
        let Ok(None) = source.next() else { return Ok(false) };
        Ok(true)
    }

    fn sink(case: LoopForm) -> Result<()> {
        match case {
            LoopForm::Loop => loop {
                match source.next() {
                    Ok(None) => return Ok(()),
                    Ok(Some(Item(_))) | Err(_) => continue,
                }
            },
            LoopForm::While => while let Ok(Some(_)) | Err(_) = source.next() {},
            LoopForm::OpenRange => {
                for _ in 0u128.. {
                    if let Ok(None) = source.next() {
                        return Ok(());
                    }
                }
            }
            LoopForm::Cycle => {
                for () in std::iter::repeat(()) {
                    if let Ok(None) = source.next() {
                        return Ok(());
                    }
                }
            }
            LoopForm::InAHelper => while !is_over()? {},
        }
        while source.next()?.is_some() {}
        Ok(())
    }
}

#[test]
fn a_role_that_keeps_ignoring_the_error_ends_with_it() {
    for case in [LoopForm::Loop, LoopForm::While, LoopForm::OpenRange, LoopForm::Cycle, LoopForm::InAHelper] {
        assert_eq!(
            ignoring::run_blocking(ignoring::source, |e| ignoring::sink(e, case)),
            Ok(((), ())),
            "{case:?}"
        );
        let sink = ignoring::open().sink;
        assert_eq!(gone(without_hanging(move || ignoring::sink(sink, case))), "source", "{case:?}");
    }
}

/// An error type with no `From<isosession::Error>` and no `Display`.
#[derive(Debug, PartialEq)]
pub struct BareError;

#[isosession::protocol]
mod best_effort {
    use super::BareError;

    roles! { role worker; role monitor; }

    fn worker(jobs: u32) -> Result<u32, BareError> {
        let (mut done, mut retries) = (0, 0);
        for _ in 0..jobs {
            done += 1;
            let _ = monitor.send(Progress);
        }
        while monitor.send(Done).is_err() && retries < 10 {
            retries += 1;
        }
        Ok(done + retries)
    }

    fn monitor() -> Result<(), BareError> {
        loop {
            if let Ok(Done) = worker.recv() {
                return Ok(());
            }
        }
    }
}

#[test]
fn best_effort_and_a_few_retries_run_to_their_end() {
    let worker = best_effort::open().worker;
    assert_eq!(best_effort::worker(worker, 5_000), Ok(5_010));
}

#[test]
fn a_role_that_cannot_hold_the_error_still_stops() {
    assert_eq!(
        without_hanging(|| best_effort::run_blocking(|_| Err::<(), _>(BareError), best_effort::monitor)),
        Err(BareError)
    );
}

#[derive(Clone, Copy, Debug)]
pub enum Then {
    Retry,
    Send,
    SendLast,
    Log,
    Fail,
    Return,
}

#[isosession::protocol]
#[expect(deprecated, reason = "a send after a helper's error draws a warning")]
mod asking {
    use super::Then;
    use anyhow::{Result, bail};

    roles! { role client; role server; message Reply(&'static str); }

    #[role(client)]
    async fn ask() -> Result<u32> {
        server.send(Ask).await?;
        let Reply(text) = server.recv().await?;
        Ok(text.parse()?)
    }

    #[role(client)]
    async fn complain() -> Result<u32> {
        server.send(Oops).await?;
        Ok(0)
    }

    async fn client(then: Then, log: &mut Vec<String>) -> Result<u32> {
        match then {
            Then::Retry => loop {
                if let Ok(number) = ask().await {
                    return Ok(number);
                }
            },
            Then::Send => {
                if ask().await.is_err() {
                    server.send(Oops).await?;
                }
            }
            Then::SendLast => {
                let _ = ask().await;
                return complain().await;
            }
            Then::Log => {
                while let Err(error) = ask().await {
                    log.push(error.to_string());
                }
            }
            Then::Fail => {
                if ask().await.is_err() {
                    let _ = server.send(Oops).await;
                    bail!("my own words");
                }
            }
            Then::Return => return Ok(ask().await.unwrap_or(7)),
        }
        Ok(0)
    }

    async fn server() -> Result<()> {
        while let Some(request) = client.next().await? {
            if let Ask = request {
                client.send(Reply("busy")).await?;
            }
        }
        Ok(())
    }
}

#[test]
fn operations_after_a_failed_helper_fail_with_its_error() {
    let mut log = Vec::new();
    let mut error =
        |then| block_on(asking::run(|e| asking::client(e, then, &mut log), asking::server)).unwrap_err();
    for then in [Then::Retry, Then::Send, Then::SendLast] {
        assert!(error(then).is::<ParseIntError>(), "{then:?}");
    }
    assert_eq!(error(Then::Fail).to_string(), "my own words");
    // Here the body consumed the helper's error, so later errors can only repeat its text.
    let told = "`client` cannot talk, because its helper failed: invalid digit found in string";
    assert_eq!(error(Then::Log).to_string(), told);
    assert_eq!(log[..2], ["invalid digit found in string", told]);

    let asking::Endpoints { client, server } = asking::open();
    let both = futures::future::join(asking::client(client, Then::Return, &mut log), asking::server(server));
    let (client, server) = block_on(both);
    assert_eq!(
        (client.unwrap(), server.unwrap_err().to_string()),
        (7, "`client` left the session early: invalid digit found in string".into())
    );
}

/// A thread handle that joins its thread when it is dropped.
pub struct JoinOnDrop(Option<JoinHandle<anyhow::Result<()>>>);

impl JoinOnDrop {
    fn join(&mut self) -> String {
        self.0.take().map(|thread| thread.join().unwrap().unwrap_err().to_string()).unwrap_or_default()
    }
}

impl Drop for JoinOnDrop {
    fn drop(&mut self) {
        self.join();
    }
}

#[isosession::protocol(capacity = 0)]
mod joining {
    use super::JoinOnDrop;
    use anyhow::{Result, anyhow, bail, ensure};

    roles! { role feeder; role owner; }

    fn feeder() -> Result<()> {
        owner.send(First)?;
        Ok(owner.send(Second)?)
    }

    #[role(owner)]
    fn read_unless(stop: bool, thread: &mut JoinOnDrop) -> Result<String> {
        if stop {
            return Ok(thread.join());
        }
        let First = feeder.recv()?;
        Ok(String::new())
    }

    fn owner(mut thread: JoinOnDrop, case: u8) -> Result<()> {
        ensure!(case != 5, "refused");
        assert!(case != 6, "a panic");
        let _local = JoinOnDrop(thread.0.take_if(|_| case == 3));
        match case {
            0 => bail!("{}", thread.join()),
            1 => return Err(anyhow!(thread.join())),
            2 => {
                let text = read_unless(true, &mut thread)?;
                bail!("{text}")
            }
            3 => drop("not a number".parse::<u8>()?),
            _ => {}
        }
        let First = feeder.recv()?;
        if case == 4 {
            let text = thread.join();
            Err(anyhow!(text))?;
        }
        let Second = feeder.recv()?;
        Ok(())
    }
}

#[test]
fn peers_are_released_before_the_code_that_waits_for_them() {
    let error = |case| {
        let joining::Endpoints { feeder, owner } = joining::open();
        let thread = JoinOnDrop(Some(spawn(|| joining::feeder(feeder))));
        let outcome = without_hanging(move || spawn(move || joining::owner(owner, thread, case)).join());
        outcome.map_or("a panic".into(), |result| result.unwrap_err().to_string())
    };
    for told in [0, 1, 2, 4].map(error) {
        assert!(told.starts_with("`owner` left the session early: "), "{told}");
    }
    assert_eq!([3, 5, 6].map(error), ["invalid digit found in string", "refused", "a panic"]);
}

#[isosession::protocol]
mod lingering {
    use isosession::Result;

    roles! { role starter; role left; role right; }

    async fn starter() -> Result<()> {
        left.send(Go).await?;
        std::future::pending::<()>().await;
        unreachable!()
    }

    async fn left() -> Result<()> {
        let Go = starter.recv().await?;
        right.send(Hello).await
    }

    async fn right() -> Result<()> {
        let Hello = left.recv().await?;
        Ok(())
    }
}

#[test]
fn unreachable_is_no_reason_to_abort_early() {
    let lingering::Endpoints { starter, left, right } = lingering::open();
    let others = Box::pin(futures::future::try_join(lingering::left(left), lingering::right(right)));
    let first = block_on(futures::future::select(Box::pin(lingering::starter(starter)), others));
    assert!(matches!(first, futures::future::Either::Right((Ok(((), ())), _))));
}

#[isosession::protocol]
mod serving {
    use anyhow::{Result, bail};
    use std::sync::mpsc::Receiver;

    roles! { role server; role left; role right; }

    fn server(jobs: Receiver<()>) -> Result<()> {
        left.send(Go)?;
        while jobs.recv().is_ok() {}
        bail!("closed")
    }

    fn left(is_needy: bool) -> Result<()> {
        let Go = server.recv()?;
        right.send(Hello)?;
        let Hello = right.recv()?;
        if is_needy {
            let Help = server.recv()?;
        }
        Ok(())
    }

    fn right() -> Result<()> {
        let Hello = left.recv()?;
        Ok(left.send(Hello)?)
    }
}

#[test]
fn a_role_that_can_only_ever_fail_aborts_once_somebody_needs_it() {
    let run = |is_needy| {
        let (serving::Endpoints { server, left, right }, (_jobs, inbox)) =
            (serving::open(), std::sync::mpsc::channel());
        spawn(|| serving::server(server, inbox));
        spawn(|| serving::right(right));
        without_hanging(move || serving::left(left, is_needy)).map_err(|error| error.to_string())
    };
    assert_eq!([false, true].map(run), [Ok(()), Err("`server` left the session early: it failed".into())]);
}

#[isosession::protocol]
mod fails_after_last_message {
    use anyhow::{Context, Result};

    roles! { role teller; role hearer; message Number(u32); }

    #[role(teller)]
    fn tell(text: &str) -> Result<impl Copy> {
        hearer.send(Number(text.parse()?))?;
        hearer.send(Stop)?;
        "once more".parse::<u32>()?;
        Ok(())
    }

    fn teller(text: &str) -> Result<impl Copy> {
        for number in 0..3 {
            let sent = hearer.send(Number(number)).context("in the loop");
            if let Err(error) = &sent {
                return Ok(error.to_string().len());
            }
        }
        while tell(text).is_err() {}
        Ok(0)
    }

    fn hearer() -> Result<()> {
        while let Number(_) = teller.recv()? {}
        Ok(())
    }
}

#[test]
fn a_helper_that_fails_after_the_last_message_is_not_retried_for_ever() {
    let outcome = without_hanging(|| {
        fails_after_last_message::run_blocking(
            |e| fails_after_last_message::teller(e, "1").map(drop),
            fails_after_last_message::hearer,
        )
    });
    assert!(outcome.unwrap_err().is::<ParseIntError>());
}
