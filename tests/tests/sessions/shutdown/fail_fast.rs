//! A role that fails after its last message, with the option `fail_fast` and without it.

use futures::FutureExt;
use futures::channel::oneshot;
use futures::executor::block_on;
use isosession_tests::without_hanging;

macro_rules! server {
    ($name:ident($($options:tt)*)) => {
        /// `app` tells `web` and the workers their port, and then waits for `log`.
        #[isosession::protocol($($options)*)]
        mod $name {
            use anyhow::Result;

            roles! { role app; role web; role worker[2] = app?Port(u16) . end; role log; message Port(u16); }

            async fn app() -> Result<()> {
                web.send(Port(80)).await?;
                for w in worker {
                    w.send(Port(81)).await?;
                }
                let Line = log.recv().await?;
                Ok(())
            }

            async fn web(start: fn() -> Result<()>) -> Result<()> {
                let Port(_) = app.recv().await?;
                start()?;
                Ok(())
            }

            async fn log(line: impl Future<Output = ()>) -> Result<()> {
                line.await;
                app.send(Line).await?;
                Ok(())
            }
        }
    };
}

server!(fast(fail_fast));
server!(silent());

fn starts() -> anyhow::Result<()> {
    Ok(())
}

fn fails() -> anyhow::Result<()> {
    anyhow::bail!("no certificate")
}

#[test]
fn with_fail_fast_run_gives_the_error_of_a_role_or_a_member() {
    for culprit in ["web", "worker"] {
        let start = move |role| if role == culprit { fails } else { starts };
        let (error, heard) = without_hanging(move || {
            let mut heard = String::new();
            // `log` speaks only once `app` has returned, so nothing but an abort can release `app`.
            let (speak, speaks) = oneshot::channel::<()>();
            let app = async |app| {
                let _speak = speak;
                fast::app(app).await.inspect_err(|error| heard = error.to_string())
            };
            let worker =
                async |worker: fast::worker::Start| worker.recv_port().await.map(|_| start("worker")())?;
            let log = |log| fast::log(log, speaks.map(drop));
            let run = fast::run(app, |web| fast::web(web, start("web")), worker, log);
            (block_on(run).unwrap_err().to_string(), heard)
        });
        assert_eq!(error, "no certificate");
        assert!(heard.starts_with(&format!("`{culprit}` left the session early: ")), "{heard}");
    }
}

#[isosession::protocol(fail_fast)]
mod waiting {
    use anyhow::Result;

    roles! { role app; role web; #[may_leave] role guest; }

    fn app(is_over: impl Fn() -> bool) -> Result<()> {
        web.send(Port)?;
        guest.send(Port)?;
        while !is_over() {
            app.post(Tick)?;
            let Tick = app.recv()?;
        }
        Ok(())
    }

    fn web(start: fn() -> Result<()>) -> Result<()> {
        let Port = app.recv()?;
        start()
    }

    fn guest() -> Result<()> {
        let Port = app.recv()?;
        anyhow::bail!("it has changed its mind")
    }
}

#[test]
fn with_fail_fast_the_whole_run_gives_the_error_or_the_panic() {
    without_hanging(|| {
        let run = |start| {
            waiting::run_blocking(|e| waiting::app(e, || false), |e| waiting::web(e, start), waiting::guest)
        };
        assert_eq!(run(fails).unwrap_err().to_string(), "no certificate");
        let panic = std::panic::catch_unwind(|| run(|| panic!("no port"))).unwrap_err();
        assert_eq!(panic.downcast_ref(), Some(&"no port"));
    });
}

#[test]
fn with_fail_fast_a_role_that_may_leave_still_aborts_nothing() {
    let waiting::Endpoints { app, web, guest } = waiting::open();
    let guest = std::thread::spawn(|| waiting::guest(guest));
    let turns = std::cell::Cell::new(0);
    let is_over = || guest.is_finished() && turns.replace(turns.get() + 1) > 1;
    assert!(waiting::app(app, is_over).is_ok() && waiting::web(web, starts).is_ok());
}

#[test]
#[cfg(debug_assertions)]
fn without_fail_fast_only_a_report_shows_the_failure() {
    let (speak, speaks) = oneshot::channel();
    let worker = async |worker: silent::worker::Start| worker.recv_port().await.map(|_| fails())?;
    let log = |log| silent::log(log, speaks.map(drop));
    let mut run = Box::pin(silent::run(silent::app, |web| silent::web(web, fails), worker, log));
    (0..100).for_each(|_| assert!((&mut run).now_or_never().is_none()));

    let session = isosession::report().sessions.into_iter().find(|session| session.name == "silent").unwrap();
    let failures = session.late_failures.iter().map(|failure| format!("{}: {}", failure.role, failure.error));
    let expected =
        ["silent::web: no certificate", "silent::worker[0]: it failed", "silent::worker[1]: it failed"];
    assert_eq!(Vec::from_iter(failures), expected);
    let text = session.to_string();
    assert!(text.contains("worker[0] and 1 more failed after its last message: it failed\n"), "{text}");
    assert!(text.ends_with("with #[protocol(fail_fast)] it aborts the session\n"), "{text}");

    speak.send(()).unwrap();
    assert_eq!(block_on(run).unwrap_err().to_string(), "no certificate");
}
