//! When a role counts as ended, and which peers an anticipated failure reaches.
//!
//! A failure is *anticipated* from the point at which the role's code is certain to fail.

use std::time::Duration;

use tokio::time::{Instant, timeout};

const HOUR: Duration = Duration::from_secs(3600);

/// Awaits a session that must fail, and returns its error's text. Time is paused, so a hang is detected at once.
async fn error<T: std::fmt::Debug>(session: impl Future<Output = anyhow::Result<T>>) -> String {
    timeout(24 * HOUR, session).await.expect("the session hangs").unwrap_err().to_string()
}

#[derive(Clone, Copy, Debug)]
pub enum Form {
    Flag,
    FlagAfterAHelper,
    FlagInAHelper,
    Name,
    NameInAnArm,
    NameThenAHelper,
}

/// `server` can be left waiting only where `client` is certain to fail.
#[isosession::protocol]
mod login {
    use anyhow::{Result, bail};

    use super::{Form, HOUR};

    roles! { role client; role server; }

    #[role(client)]
    async fn tidy() -> Result<()> {
        Ok(())
    }

    #[role(client)]
    async fn flagged() -> Result<()> {
        let mut refused = false;
        if let Challenge = server.recv().await? {
            refused = true;
        }
        tokio::task::yield_now().await;
        if refused {
            bail!("no password");
        }
        Ok(())
    }

    async fn client(form: Form) -> Result<()> {
        server.post(Hello)?;
        match form {
            Form::Flag | Form::FlagAfterAHelper => {
                let refused = matches!(server.recv().await?, Challenge);
                if let Form::FlagAfterAHelper = form {
                    tidy().await?;
                }
                if refused {
                    bail!("no password");
                }
            }
            Form::FlagInAHelper => flagged().await?,
            Form::Name | Form::NameThenAHelper => {
                let answer = server.recv().await?;
                if let Form::NameThenAHelper = form {
                    tidy().await?;
                }
                let Welcome = answer else { bail!("no password") };
            }
            Form::NameInAnArm => tokio::select! {
                answer = server.recv() => match answer? {
                    Welcome => {}
                    Challenge => bail!("no password"),
                },
                () = tokio::time::sleep(HOUR) => bail!("no answer"),
            },
        }
        Ok(())
    }

    async fn server(is_locked: bool) -> Result<()> {
        let Hello = client.recv().await?;
        if is_locked {
            client.send(Challenge).await?;
            let Password = client.recv().await?;
        }
        Ok(client.send(Welcome).await?)
    }
}

#[tokio::test(start_paused = true)]
async fn a_failure_that_a_flag_or_a_label_makes_certain_releases_the_peers() {
    use Form::*;
    for form in [Flag, FlagAfterAHelper, FlagInAHelper, Name, NameInAnArm, NameThenAHelper] {
        let (client, server) = (|e| login::client(e, form), |e| login::server(e, true));
        assert_eq!(error(login::run(client, server)).await, "no password", "{form:?}");
        assert_eq!(error(login::spawn(client, server)).await, "no password", "{form:?}");
        login::run(client, |e| login::server(e, false)).await.unwrap();
    }
}

#[isosession::protocol]
mod late_failure {
    use anyhow::Result;

    use super::HOUR;

    roles! { role lead; role quitter; role log; }

    async fn lead() -> Result<()> {
        quitter.post(Left)?;
        tokio::time::sleep(HOUR).await;
        Ok(log.send(Line).await?)
    }

    async fn quitter() -> Result<u8> {
        let side = lead.next().await?;
        let number = "none".parse()?;
        match side {
            Some(Left) => Ok(number),
            _ => Ok(0),
        }
    }

    async fn log(has_line: &mut bool) -> Result<()> {
        let Line = lead.recv().await?;
        *has_line = true;
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn a_failure_after_the_last_message_aborts_nothing_though_the_message_has_a_name() {
    let mut has_line = false;
    let session =
        late_failure::run(late_failure::lead, late_failure::quitter, |e| late_failure::log(e, &mut has_line));
    assert_eq!(error(session).await, "invalid digit found in string");
    assert!(has_line);
}

/// How `lead` uses `probe`, the role that is certain to fail, after it has sent three lines to `log`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Need {
    Nothing,
    Send,
    Post,
    Receive,
    ReceiveFromAny,
}

macro_rules! certain_failure {
    ($session:ident, [$($size:tt)*], [$($first:tt)*], $any:pat) => {
        isosession::session! {
            mod $session {
                use anyhow::{Result, bail};
                use tokio::time::sleep;

                use super::{HOUR, Need};

                role lead;
                role probe $($size)*;
                role log;

                async fn lead(need: Need) -> Result<()> {
                    $($first)*.post(Start)?;
                    for _ in 0..3 {
                        sleep(HOUR).await;
                        log.send(Line).await?;
                    }
                    match need {
                        Need::Nothing => {}
                        Need::Send => $($first)*.send(More).await?,
                        Need::Post => $($first)*.post(More)?,
                        Need::Receive => while let Some(Report) = $($first)*.next().await? {},
                        Need::ReceiveFromAny => while let Some($any) = probe.next().await? {},
                    }
                    Ok(())
                }

                async fn probe(failed: &std::cell::Cell<bool>) -> Result<()> {
                    let Some(Start) = lead.next().await? else { return Ok(lead.post(Report)?) };
                    sleep(10 * HOUR).await;
                    failed.set(true);
                    bail!("the probe has stopped")
                }

                async fn log(lines: &mut u32) -> Result<()> {
                    while let Some(Line) = lead.next().await? {
                        *lines += 1;
                    }
                    Ok(())
                }
            }
        }

        #[tokio::test(start_paused = true)]
        async fn $session() {
            for need in [Need::Nothing, Need::Send, Need::Post, Need::Receive, Need::ReceiveFromAny] {
                let (mut lines, failed, start) = (0, Default::default(), Instant::now());
                let lead = async |e| {
                    let outcome = $session::lead(e, need).await;
                    assert_eq!((outcome.is_ok(), start.elapsed().as_secs()), (need == Need::Nothing, 3 * 3600), "{need:?}");
                    outcome
                };
                let session = $session::run(lead, |e| $session::probe(e, &failed), |e| $session::log(e, &mut lines));
                assert_eq!(error(session).await, "the probe has stopped", "{need:?}");
                assert_eq!((lines, failed.get()), (3, true), "{need:?}");
            }
        }
    };
}

certain_failure!(an_anticipated_failure_reaches_only_a_role_that_needs_the_failing_one, [], [probe], Report);
certain_failure!(
    an_anticipated_failure_of_a_member_reaches_only_a_role_that_needs_it,
    [[1]],
    [probe[0]],
    (_, Report)
);
