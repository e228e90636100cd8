//! The cause that `Error::PeerGone` gives for a role's failure.

use std::sync::{Arc, Mutex};
use std::task::{Context, Wake, Waker};

use futures::FutureExt;
use futures::executor::block_on;

#[isosession::protocol]
mod writing {
    use anyhow::{Context, Result, anyhow, bail, ensure};

    roles! { role writer; role relay; role reader; }

    #[derive(Clone, Copy)]
    pub enum Failure {
        Try,
        Parse,
        Return,
        Raise,
        Bail,
        Tail,
        Arm,
        Helper,
        IgnoredHelper,
        Panic,
        Assert,
        Ensure,
        Slow,
        Long,
        Wait,
    }

    fn full() -> std::io::Result<()> {
        Err(std::io::Error::other("disk full"))
    }

    #[role(writer)]
    async fn flush(fails: bool) -> Result<()> {
        if fails {
            full().context("cannot flush")?;
        }
        relay.send(Data).await?;
        Ok(())
    }

    async fn writer(failure: Failure) -> Result<()> {
        let disk = String::from("disk");
        match failure {
            Failure::Try => full()?,
            Failure::Parse => {
                let _size: u8 = disk.parse()?;
            }
            Failure::Return => {
                let error = anyhow!("{disk} full");
                return Err(error);
            }
            Failure::Raise => Err(std::io::Error::other("disk full"))?,
            Failure::Bail => bail!("{} full", disk),
            Failure::Arm => return Err(anyhow::Error::msg(disk + " full")),
            Failure::Panic => panic!("{disk} full"),
            Failure::Assert => assert!(disk.is_empty()),
            Failure::Ensure => ensure!(disk.is_empty(), "disk full"),
            Failure::Slow => return Err(full().unwrap_err().into()),
            Failure::Long => Some(()).filter(|()| disk.is_empty()).context("é".repeat(9999))?,
            Failure::Wait => std::future::pending().await,
            Failure::IgnoredHelper => {
                let _ = flush(true).await;
                return Ok(());
            }
            Failure::Helper | Failure::Tail => {}
        }
        if let Failure::Tail = failure {
            Err(anyhow!("disk full"))
        } else {
            flush(matches!(failure, Failure::Helper)).await
        }
    }

    async fn relay() -> Result<()> {
        let Data = writer.recv().await?;
        Ok(reader.send(Data).await?)
    }

    async fn reader() -> isosession::Result<()> {
        let Data = relay.recv().await?;
        Ok(())
    }
}

use writing::Failure;

/// A waker that polls the `reader` role at the moment it is woken, as an executor on another core might.
struct EagerWaker {
    reader: Mutex<Option<futures::future::BoxFuture<'static, isosession::Result<()>>>>,
    seen: Mutex<Option<(String, isosession::Error)>>,
}

impl Wake for EagerWaker {
    fn wake(self: Arc<Self>) {
        let Some(reader) = self.reader.lock().unwrap().take() else { return };
        let error = reader.now_or_never().unwrap().unwrap_err();
        *self.seen.lock().unwrap() = Some((error.to_string(), error));
    }
}

/// The cause in the reader's error at two moments: when the reader is woken, and after every role has finished.
fn causes(failure: Failure) -> [String; 2] {
    let writing::Endpoints { writer, relay, reader } = writing::open();
    let eager = Arc::new(EagerWaker { reader: Mutex::default(), seen: Mutex::default() });
    let mut reader = writing::reader(reader).boxed();
    assert!(reader.poll_unpin(&mut Context::from_waker(&Waker::from(eager.clone()))).is_pending());
    *eager.reader.lock().unwrap() = Some(reader);
    let _ = std::panic::AssertUnwindSafe(writing::writer(writer, failure)).catch_unwind().now_or_never();
    block_on(writing::relay(relay)).unwrap_err();
    let (at_once, error) = eager.seen.lock().unwrap().take().unwrap();
    [at_once, error.to_string()]
        .map(|text| text.strip_prefix("`writer` left the session early: ").unwrap().into())
}

#[test]
fn a_known_cause_reaches_the_peers_before_they_are_woken() {
    for failure in [
        Failure::Try,
        Failure::Return,
        Failure::Raise,
        Failure::Bail,
        Failure::Tail,
        Failure::Arm,
        Failure::Slow,
    ] {
        assert_eq!(causes(failure), ["disk full"; 2], "case {}", failure as u8);
    }
    assert_eq!(causes(Failure::Helper), ["cannot flush: disk full"; 2]);
    assert_eq!(causes(Failure::IgnoredHelper), ["cannot flush: disk full"; 2]);
    assert_eq!(causes(Failure::Panic), ["it panicked: disk full"; 2]);
    assert_eq!(causes(Failure::Assert), ["it panicked"; 2]);
    assert_eq!(causes(Failure::Parse), ["invalid digit found in string"; 2]);
    assert_eq!(causes(Failure::Long)[0], "é".repeat(500) + "…");
}

#[test]
fn a_cause_that_is_not_yet_known_is_added_later_and_delays_no_peer() {
    let unsure = "it returned an error, or was dropped";
    assert_eq!(causes(Failure::Ensure), [unsure, "disk full"]);
    assert_eq!(causes(Failure::Wait), [unsure, "its endpoint was dropped, or its task was cancelled"]);
}

#[test]
fn errors_that_name_one_role_are_equal_whatever_the_cause() {
    let error = |failure: Option<Failure>| {
        let writing::Endpoints { writer, relay: _relay, reader } = writing::open();
        drop(failure.map(|failure| block_on(writing::writer(writer, failure))));
        block_on(writing::reader(reader)).unwrap_err()
    };
    assert_eq!(error(None), error(Some(Failure::Try)));
    assert!(error(None).to_string().ends_with("its endpoint was dropped, or its task was cancelled"));
    assert_eq!(
        format!("{:?}", error(Some(Failure::Try))),
        r#"PeerGone { role: "writer", cause: "disk full" }"#
    );
}

#[test]
fn run_blocking_adds_the_message_of_any_panic() {
    let kept = Mutex::new(None);
    let reader = |start: writing::reader::Start| {
        *kept.lock().unwrap() = start.recv_data().wait().err();
        Ok(())
    };
    let relay = |start| block_on(writing::relay(start));
    let run = || writing::run_blocking(|_start| -> anyhow::Result<()> { panic!("no ink") }, relay, reader);
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(run)).is_err());
    let error = kept.into_inner().unwrap().unwrap();
    assert_eq!(error.to_string(), "`writer` left the session early: it panicked: no ink");
}

#[isosession::protocol]
mod no_display {
    roles! { role mute; role vague; role hearer; }

    pub struct Id;

    #[derive(Debug)]
    pub struct Mute;

    impl std::str::FromStr for Id {
        type Err = Mute;

        fn from_str(_: &str) -> Result<Self, Mute> {
            Err(Mute)
        }
    }

    impl From<isosession::Error> for Mute {
        fn from(_: isosession::Error) -> Self {
            Self
        }
    }

    impl From<Mute> for std::io::Error {
        fn from(_: Mute) -> Self {
            Self::other("a bad id")
        }
    }

    fn read<T: std::str::FromStr>() -> Result<T, T::Err> {
        "".parse()
    }

    fn mute() -> Result<(), Mute> {
        let _id: Id = read()?;
        Ok(hearer.send(Hum)?)
    }

    fn vague() -> std::io::Result<()> {
        let _number: u8 = "1".parse().map_err(|_| Mute)?;
        let _ready = std::task::Poll::Ready(Ok::<_, Mute>(()))?;
        let _id: Id = read()?;
        let _id: Id = "".parse()?;
        hearer.send(Hum).map_err(std::io::Error::other)
    }

    fn hearer() -> isosession::Result<()> {
        let Hum = mute.recv()?;
        let Hum = vague.recv()?;
        Ok(())
    }
}

#[test]
fn an_error_needs_no_text() {
    let no_display::Endpoints { mute, vague: _vague, hearer } = no_display::open();
    no_display::mute(mute).unwrap_err();
    assert_eq!(
        no_display::hearer(hearer).unwrap_err().to_string(),
        "`mute` left the session early: it failed"
    );

    let no_display::Endpoints { mute: _mute, vague, hearer } = no_display::open();
    no_display::vague(vague).unwrap_err();
    assert_eq!(
        no_display::hearer(hearer).unwrap_err().to_string(),
        "`vague` left the session early: a bad id"
    );
}

#[isosession::protocol]
mod located {
    use std::panic::Location;

    roles! { role reader; role hearer = reader?Hum . end; }

    pub struct Traced(pub u32);

    impl From<isosession::Error> for Traced {
        fn from(_: isosession::Error) -> Self {
            Self(0)
        }
    }

    impl From<std::num::ParseIntError> for Traced {
        #[track_caller]
        fn from(_: std::num::ParseIntError) -> Self {
            Self(Location::caller().line())
        }
    }

    fn reader(line: &mut u32) -> Result<(), Traced> {
        *line = line!() + 1;
        let _number: u8 = "".parse()?;
        Ok(hearer.send(Hum)?)
    }
}

#[test]
fn a_conversion_is_told_the_line_of_its_question_mark() {
    let (endpoints, mut line) = (located::open(), 0);
    let located::Traced(reported) = located::reader(endpoints.reader, &mut line).unwrap_err();
    assert_eq!(reported, line);
}
