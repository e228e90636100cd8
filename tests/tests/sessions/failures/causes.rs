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
    pub enum Way {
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

    async fn writer(way: Way) -> Result<()> {
        let disk = String::from("disk");
        match way {
            Way::Try => full()?,
            Way::Parse => {
                let _size: u8 = disk.parse()?;
            }
            Way::Return => {
                let error = anyhow!("{disk} full");
                return Err(error);
            }
            Way::Raise => Err(std::io::Error::other("disk full"))?,
            Way::Bail => bail!("{} full", disk),
            Way::Arm => return Err(anyhow::Error::msg(disk + " full")),
            Way::Panic => panic!("{disk} full"),
            Way::Assert => assert!(disk.is_empty()),
            Way::Ensure => ensure!(disk.is_empty(), "disk full"),
            Way::Slow => return Err(full().unwrap_err().into()),
            Way::Long => Some(()).filter(|()| disk.is_empty()).context("é".repeat(9999))?,
            Way::Wait => std::future::pending().await,
            Way::IgnoredHelper => {
                let _ = flush(true).await;
                return Ok(());
            }
            Way::Helper | Way::Tail => {}
        }
        if let Way::Tail = way { Err(anyhow!("disk full")) } else { flush(matches!(way, Way::Helper)).await }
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

use writing::Way;

/// A waker that polls the `reader` role at the moment it is woken, as an executor on another core might.
struct Eager {
    reader: Mutex<Option<futures::future::BoxFuture<'static, isosession::Result<()>>>>,
    told: Mutex<Option<(String, isosession::Error)>>,
}

impl Wake for Eager {
    fn wake(self: Arc<Self>) {
        let Some(reader) = self.reader.lock().unwrap().take() else { return };
        let error = reader.now_or_never().unwrap().unwrap_err();
        *self.told.lock().unwrap() = Some((error.to_string(), error));
    }
}

/// The cause in the reader's error at two moments: when the reader is woken, and after every role has finished.
fn told(way: Way) -> [String; 2] {
    let writing::Endpoints { writer, relay, reader } = writing::open();
    let eager = Arc::new(Eager { reader: Mutex::default(), told: Mutex::default() });
    let mut reader = writing::reader(reader).boxed();
    assert!(reader.poll_unpin(&mut Context::from_waker(&Waker::from(eager.clone()))).is_pending());
    *eager.reader.lock().unwrap() = Some(reader);
    let _ = std::panic::AssertUnwindSafe(writing::writer(writer, way)).catch_unwind().now_or_never();
    block_on(writing::relay(relay)).unwrap_err();
    let (at_once, error) = eager.told.lock().unwrap().take().unwrap();
    [at_once, error.to_string()]
        .map(|text| text.strip_prefix("`writer` left the session early: ").unwrap().into())
}

#[test]
fn an_error_that_is_in_hand_reaches_the_peers_before_they_are_woken() {
    for way in [Way::Try, Way::Return, Way::Raise, Way::Bail, Way::Tail, Way::Arm, Way::Slow] {
        assert_eq!(told(way), ["disk full"; 2], "way {}", way as u8);
    }
    assert_eq!(told(Way::Helper), ["cannot flush: disk full"; 2]);
    assert_eq!(told(Way::IgnoredHelper), ["cannot flush: disk full"; 2]);
    assert_eq!(told(Way::Panic), ["it panicked: disk full"; 2]);
    assert_eq!(told(Way::Assert), ["it panicked"; 2]);
    assert_eq!(told(Way::Parse), ["invalid digit found in string"; 2]);
    assert_eq!(told(Way::Long)[0], "é".repeat(500) + "…");
}

#[test]
fn any_other_reason_follows_and_holds_nobody_up() {
    let unsure = "it returned an error, or was dropped";
    assert_eq!(told(Way::Ensure), [unsure, "disk full"]);
    assert_eq!(told(Way::Wait), [unsure, "its endpoint was dropped, or its task was cancelled"]);
}

#[test]
fn errors_that_name_one_role_are_equal_whatever_the_cause() {
    let error = |way: Option<Way>| {
        let writing::Endpoints { writer, relay: _relay, reader } = writing::open();
        drop(way.map(|way| block_on(writing::writer(writer, way))));
        block_on(writing::reader(reader)).unwrap_err()
    };
    assert_eq!(error(None), error(Some(Way::Try)));
    assert!(error(None).to_string().ends_with("its endpoint was dropped, or its task was cancelled"));
    assert_eq!(format!("{:?}", error(Some(Way::Try))), r#"PeerGone { role: "writer", cause: "disk full" }"#);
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
mod wordless {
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
    let wordless::Endpoints { mute, vague: _vague, hearer } = wordless::open();
    wordless::mute(mute).unwrap_err();
    assert_eq!(wordless::hearer(hearer).unwrap_err().to_string(), "`mute` left the session early: it failed");

    let wordless::Endpoints { mute: _mute, vague, hearer } = wordless::open();
    wordless::vague(vague).unwrap_err();
    assert_eq!(wordless::hearer(hearer).unwrap_err().to_string(), "`vague` left the session early: a bad id");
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
    let located::Traced(told) = located::reader(endpoints.reader, &mut line).unwrap_err();
    assert_eq!(told, line);
}
