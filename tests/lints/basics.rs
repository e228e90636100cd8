//! Basic sessions, with lints set to `forbid`, so that generated code cannot `allow` them. The module is private, so
//! any unused generated item would be reported as dead code.

#![forbid(dead_code, unused, unreachable_code, nonstandard_style, private_interfaces, private_bounds)]
#![forbid(rust_2018_idioms, let_underscore, trivial_casts, unused_qualifications)]
#![forbid(clippy::all, clippy::pedantic)]

#[renamed::protocol]
mod bodies {
    use renamed::Result;

    /// A payload type that is less visible than the generated items that carry it.
    pub(super) struct Parcel(u8);

    roles! { role source; role filter; role sink; message item(Parcel); message Wide(u8, u8, u8, u8, u8, u8); }

    fn source(count: u8) -> Result<()> {
        filter.send(Wide(1, 2, 3, 4, 5, 6))?;
        for number in 0..count {
            offer(number)?;
        }
        Ok(())
    }

    #[role(source)]
    fn offer(number: u8) -> Result<()> {
        filter.send(item(Parcel(number)))
    }

    fn filter() -> Result<()> {
        let Wide(_, step, ..) = source.recv()?;
        while let Some(message) = source.next()? {
            match message {
                item(parcel) if parcel.0 % step == 0 => sink.send(item(parcel))?,
                item(Parcel(200)) => sink.send(stop)?,
                item(_) => {}
            }
        }
        Ok(())
    }

    fn sink() -> Result<u8> {
        let mut sum = 0;
        loop {
            match filter.next() {
                Ok(Some(item(Parcel(number)))) => sum += number,
                Ok(Some(stop)) if sum == 0 => unreachable!(),
                Ok(Some(stop)) => sum = 0,
                Ok(None) => return Ok(sum),
                Err(_) => {}
            }
        }
    }
}

/// A session in which neither body ever returns `Ok`.
#[renamed::protocol(remote)]
mod endless {
    use renamed::Result;

    roles! { role clock; role watch; message Tick(u8); }

    async fn clock() -> Result<std::convert::Infallible> {
        loop {
            tick().await?;
        }
    }

    #[role(clock)]
    async fn tick() -> Result<()> {
        watch.send(Tick(1)).await?;
        let Tock = watch.recv().await?;
        Ok(())
    }

    async fn watch() -> Result<()> {
        loop {
            if let Tick(0) = clock.recv().await? {
                return Err(super::failure());
            }
            clock.send(Tock).await?;
        }
    }
}

fn failure() -> renamed::Error {
    let typed::Endpoints { Asker: asker, .. } = typed::open();
    asker.send_ask(0).wait().expect_err("its peer has gone")
}

type Byte = u8;

// No role here has a body, and most of the generated items are never used.
renamed::session! {
    mod typed {
        role Asker = rec X { answerer!ask(u8) . (answerer?yes . X + answerer?NO_WAY(u8, u8) . event . X) + end };
        role answerer = waiting;
        state waiting = Asker?ask(super::Byte) . (Asker!yes . waiting + Asker!NO_WAY(u8, u8) . waiting)
                      + closed(Asker) . end;
        role idle = end;
        role r1 = end; role r2 = end; role r3 = end; role r4 = end;
        message Unsent(String);
    }
}

renamed::session! {
    #[protocol(remote)]
    mod silent {
        role alone = end;
    }
}

/// Runs the sessions of this module, so that their bodies are not dead code.
///
/// # Errors
///
/// If a session fails.
pub fn run_basics() -> renamed::Result<u8> {
    drop(endless::run(endless::clock, endless::watch));
    Ok(bodies::run_blocking(|e| bodies::source(e, 7), bodies::filter, bodies::sink)?.2)
}

#[test]
fn a_session_runs_where_every_lint_is_forbidden() {
    assert_eq!(run_basics(), Ok(12));
    assert!(matches!(failure(), renamed::Error::PeerGone { .. }));
}
