//! A body or helper may have any signature and attributes that a plain function may. `tests/body_equivalence` covers
//! writes to parameters and the order of drops.

use std::sync::{Arc, Mutex};

use futures::executor::block_on;
use tracing::span::{Attributes, Id};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

#[isosession::protocol]
mod borrowing {
    use std::borrow::Cow;
    use std::fmt::Display;

    use isosession::Result;

    roles! { role reader; role writer; message Separator(char); message Word(String); }

    #[role(reader)]
    async fn words(text: &str) -> Result<impl Iterator<Item = &str>> {
        let Separator(separator) = writer.recv().await?;
        Ok(text.split(separator))
    }

    #[role(reader)]
    async fn trimmed(text: &str) -> Result<Cow<'_, str>> {
        let Separator(padding) = writer.recv().await?;
        Ok(text.trim_matches(padding).into())
    }

    #[role(reader)]
    async fn tell<const TIMES: usize>(word: impl Display, #[cfg(any())] absent: u8) -> Result<impl Display> {
        writer.send(Word(word.to_string().repeat(TIMES))).await?;
        Ok(TIMES)
    }

    async fn reader(text: &str) -> Result<String> {
        let (text, mut told) = (trimmed(text).await?, String::new());
        for word in words(&text).await? {
            told += &tell::<2>(word).await?.to_string();
        }
        Ok(told)
    }

    async fn writer() -> Result<Vec<String>> {
        reader.send(Separator('*')).await?;
        reader.send(Separator(' ')).await?;
        let mut words = Vec::new();
        while let Some(Word(ref mut word)) = reader.next().await? {
            word.make_ascii_uppercase();
            assert!([("", 1)].iter().all(|(reader, n)| reader.len() < *n));
            words.push(word.clone());
        }
        Ok(words)
    }
}

#[tokio::test]
async fn helpers_elide_lifetimes_and_return_opaque_types() {
    let session = tokio::spawn(borrowing::run(|e| borrowing::reader(e, "*a b*"), borrowing::writer));
    assert_eq!(session.await.unwrap(), Ok(("22".into(), vec!["AA".into(), "BB".into()])));
}

#[isosession::protocol]
mod attributed {
    use std::panic::Location;

    use isosession::Result;

    roles! { role near; role far; message Number(u32); }

    #[role(near)]
    #[tracing::instrument(err, fields(sum = x + y))]
    fn tell((x, y): (u32, u32), mut times: u32) -> Result<()> {
        times += 1;
        far.send(Number((x + y) * times))
    }

    #[role(near)]
    #[track_caller]
    fn caller<T: Default>(#[expect(unused_variables)] unused: u8) -> Result<(T, u32)> {
        far.send(Number(0))?;
        Ok((T::default(), Location::caller().line()))
    }

    #[tracing::instrument]
    fn near(times: u32) -> Result<bool> {
        tell((1, 2), times)?;
        Ok(caller::<u8>(0)?.1 == line!())
    }

    #[track_caller]
    #[tracing::instrument(skip(endpoint))]
    fn far() -> Result<(u32, &'static Location<'static>)> {
        let Number(number) = near.recv()?;
        let Number(_) = near.recv()?;
        Ok((number, Location::caller()))
    }
}

/// A tracing layer that records the name and the fields of each new span.
struct Spans(Arc<Mutex<Vec<String>>>);

impl<S: tracing::Subscriber> Layer<S> for Spans {
    fn on_new_span(&self, span: &Attributes<'_>, _: &Id, _: Context<'_, S>) {
        self.0.lock().unwrap().push(format!("{} {}", span.metadata().name(), span.fields()));
    }
}

#[test]
fn attributes_see_the_function_as_it_was_written() {
    let (spans, attributed::Endpoints { near, far }) = (Arc::default(), attributed::open());
    let _guard =
        tracing::subscriber::set_default(tracing_subscriber::registry().with(Spans(Arc::clone(&spans))));
    assert_eq!(attributed::near(near, 1), Ok(true));
    let ((number, place), line) = (attributed::far(far).unwrap(), line!());
    assert_eq!((number, place.line()), (6, line));
    assert_eq!(*spans.lock().unwrap(), ["near {times}", "tell {x, y, times, sum}", "far {}"]);
}

#[isosession::protocol]
mod unsendable {
    use std::error::Error;

    roles! { role asker; role teller; }

    #[role(asker)]
    async fn ask() -> isosession::Result<()> {
        teller.send(Ask).await
    }

    async fn asker() -> Result<(), Box<dyn Error>> {
        let _ = ask().await;
        Ok(ask().await?)
    }

    async fn teller() -> isosession::Result<()> {
        while let Some(Ask) = asker.next().await? {}
        Ok(())
    }
}

#[test]
fn an_error_that_is_not_send_leaves_the_future_send() {
    let unsendable::Endpoints { asker, teller } = unsendable::open();
    let asking: Box<dyn Future<Output = bool> + Send> =
        Box::new(async { unsendable::asker(asker).await.is_ok() });
    assert!(block_on(Box::into_pin(asking)));
    assert_eq!(block_on(unsendable::teller(teller)), Ok(()));
}

#[isosession::protocol]
mod builds {
    use isosession::Result;

    roles! { role counter; role printer; }

    fn counter() -> Result<u32> {
        let mut count = 0;
        loop {
            printer.send(Tick)?;
            count += 1;
            #[cfg(debug_assertions)]
            if count == 2 {
                break;
            }
            #[cfg(not(debug_assertions))]
            if count == 2 {
                break;
            }
        }
        printer.send(Stop)?;
        #[cfg(unix)]
        {
            Ok(count)
        }
        #[cfg(not(unix))]
        {
            Ok(count)
        }
    }

    fn printer() -> Result<()> {
        while let Tick = counter.recv()? {}
        Ok(())
    }
}

#[test]
fn opposite_cfgs_are_checked_together() {
    assert_eq!(builds::run_blocking(builds::counter, builds::printer), Ok((2, ())));
}
