//! Which flags the check relies on, and what stays the same when it does not rely on one.

macro_rules! info {
    ($flag:ident) => {
        $flag = true
    };
}

/// The verdict needs the flag `done`, and does not need `is_formal`.
#[isosession::protocol]
mod unneeded {
    use isosession::Result;

    roles! { role source; role sink; }

    async fn source(rank: u32) -> Result<()> {
        let mut is_formal = rank > 0;
        if is_formal {
            sink.send(Hello).await?
        } else {
            sink.send(Hi).await?
        }
        // The check takes `info!` for a read, so rustc would refuse this assignment if the flag were enforced.
        info!(is_formal);
        if is_formal {
            sink.send(Bow).await?;
        }
        sink.send(Stop).await
    }

    async fn sink() -> Result<u32> {
        let mut count = 0;
        let mut done = false;
        while !done {
            match source.recv().await? {
                Hello | Hi | Bow => count += 1,
                Stop => done = true,
            }
        }
        Ok(count)
    }
}

#[tokio::test]
async fn a_flag_that_only_another_role_needs_is_not_enforced_here() {
    assert_eq!(unneeded::run(|e| unneeded::source(e, 0), unneeded::sink).await, Ok(((), 2)));
}

#[tokio::test]
async fn the_states_of_an_inferred_type_follow_every_flag() {
    let source = async |start: unneeded::source::Start| {
        let greeted: unneeded::source::AfterHi = start.send_hi().await?;
        greeted.send_stop().await.map(drop)
    };
    assert_eq!(unneeded::run(source, unneeded::sink).await, Ok(((), 1)));
}

/// The verdict needs `asks`. Only `bad` shows that `a` is certain to fail when it waits for `b` to finish.
#[isosession::protocol]
mod certain_failure {
    use isosession::Result;
    roles! { role a; role b; }

    async fn a(
        input: u8,
        b_done: tokio::sync::oneshot::Receiver<()>,
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        let asks = input > 1;
        if asks {
            b.send(Ask).await?
        } else {
            b.send(Tell).await?
        }
        if asks {
            let Receipt = b.recv().await?;
        }
        let bad = input > 5;
        if bad {
            let _ = b_done.await;
        }
        if bad {
            return Err("bad input".into());
        }
        Ok(b.send(Bye).await?)
    }
    async fn b(_done: tokio::sync::oneshot::Sender<()>) -> Result<()> {
        match a.recv().await? {
            Ask => a.send(Receipt).await?,
            Tell => {}
        }
        let Bye = a.recv().await?;
        Ok(())
    }
}

#[tokio::test]
async fn a_flag_that_shows_a_role_is_certain_to_fail_still_releases_its_peers() {
    let (certain_failure::Endpoints { a, b }, (done, is_done)) =
        (certain_failure::open(), tokio::sync::oneshot::channel());
    let both = async { tokio::join!(certain_failure::a(a, 9, is_done), certain_failure::b(b, done)) };
    let (a, b) =
        tokio::time::timeout(std::time::Duration::from_secs(60), both).await.expect("the session hangs");
    assert_eq!((a.unwrap_err().to_string().as_str(), isosession_tests::gone(b)), ("bad input", "a"));
}

/// The verdict needs `asks`. Only `is_quiet` shows that `Bye` is the last message of `a`.
#[isosession::protocol]
mod early_end {
    use isosession::Result;
    roles! { role a; role b; role c; }

    async fn a(ask: bool, quiet: bool) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        let asks: bool = ask;
        if asks {
            b.send(Ask).await?
        } else {
            b.send(Tell).await?
        }
        if asks {
            let Receipt = b.recv().await?;
        }
        let is_quiet: bool = quiet;
        if is_quiet {
            b.post(Bye)?;
            "x".parse::<u8>()?;
        }
        if !is_quiet {
            b.post(Note)?;
        }
        Ok(())
    }
    async fn b() -> Result<()> {
        match a.recv().await? {
            Ask => a.send(Receipt).await?,
            Tell => {}
        }
        c.send(Go).await?;
        let Done = c.recv().await?;
        Ok(())
    }
    async fn c() -> Result<()> {
        let Go = b.recv().await?;
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
        b.send(Done).await
    }
}

#[tokio::test]
async fn a_flag_that_shows_a_message_is_the_last_still_keeps_a_later_failure_from_aborting() {
    let early_end::Endpoints { a, b, c } = early_end::open();
    let (a, b, c) = tokio::join!(early_end::a(a, true, true), early_end::b(b), early_end::c(c));
    assert_eq!((a.is_err(), b, c), (true, Ok(()), Ok(())));
}

/// The verdict needs `asks`. The second `big` shares its name, so it is followed only as a last resort.
#[isosession::protocol]
mod fallback {
    roles! { role a; role b; }
    async fn a(n: u8) -> isosession::Result<()> {
        let asks = n > 1;
        if asks {
            b.send(Ask).await?
        } else {
            b.send(Tell).await?
        }
        if asks {
            let Receipt = b.recv().await?;
        }
        let big = n.pow(2);
        let big = big > 9;
        if big {
            b.send(P).await?
        }
        if big {
            b.send(Q).await?
        }
        b.send(Bye).await
    }
    async fn b() -> isosession::Result<()> {
        match a.recv().await? {
            Ask => a.send(Receipt).await?,
            Tell => {}
        }
        while let P | Q = a.recv().await? {}
        Ok(())
    }
}

#[tokio::test]
async fn a_fallback_flag_does_not_change_the_type_of_a_session_that_is_accepted_without_it() {
    let a =
        async |start: fallback::a::Start| start.send_tell().await?.send_p().await?.send_bye().await.map(drop);
    assert_eq!(fallback::run(a, fallback::b).await, Ok(((), ())));
}

/// The first `asked` is never tested itself, but the verdict needs its value.
#[isosession::protocol]
mod copied {
    roles! { role a; role b; }
    async fn a(n: u8) -> isosession::Result<()> {
        let mut asked = false;
        if n > 1 {
            b.send(Ask).await?;
            asked = true;
        } else {
            b.send(Tell).await?
        }
        let asked: bool = asked;
        if asked {
            let Receipt = b.recv().await?;
        }
        Ok(())
    }
    async fn b() -> isosession::Result<()> {
        match a.recv().await? {
            Ask => a.send(Receipt).await,
            Tell => Ok(()),
        }
    }
}

#[tokio::test]
async fn a_flag_is_followed_into_a_copy_of_the_same_name() {
    assert_eq!(copied::run(|e| copied::a(e, 2), copied::b).await, Ok(((), ())));
}
