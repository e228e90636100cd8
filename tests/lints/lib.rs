//! Checks that generated code compiles silently in a strict crate: many lints are on, the dependency is renamed, and
//! common names are shadowed.
//!
//! Two packages build this file, one for each edition.

#![forbid(unsafe_code)]
#![deny(warnings, missing_docs, missing_debug_implementations, unused_qualifications, clippy::pedantic)]

mod basics;
mod external;
mod families;
mod races;
mod shutdown;

pub use basics::run_basics;
pub use external::{batches, run_external};
pub use families::{bell, run_families, run_later, visitor};
pub use races::run_races;
pub use shutdown::run_shutdown;

/// Stands for a crate that re-exports `isosession` to its own users.
pub mod facade {
    pub use renamed as sessions;
}

/// Sells tickets until the buyer leaves.
#[renamed::protocol(bound = 1, remote)]
pub mod tickets {
    use renamed::Result;

    roles! {
        /// Asks for seats, one at a time.
        role buyer;
        /// Holds the seats.
        role office = Open;
        /// The office can take a request.
        state Open = buyer?Reserve(u8, String) . (buyer!Booked(Option<u32>) . ledger!Sold . Open + buyer!Full . Open)
                   + buyer?Leave . ledger!Closed . end;
        role ledger;
        /// A row, and the name to hold the seat under.
        message Reserve(u8, String);
    }

    /// Returns the number of seats booked.
    async fn buyer(rows: &[u8]) -> Result<usize> {
        let mut seats = 0;
        for &row in rows {
            seats += reserve(row, "Ferris").await?.len();
        }
        office.send(Leave).await?;
        Ok(seats)
    }

    #[role(buyer)]
    async fn reserve(row: u8, name: &str) -> Result<&str> {
        office.send(Reserve(row, name.to_owned())).await?;
        let Booked(seat) = office.recv().await? else { return Ok("") };
        Ok(&name[..usize::from(seat.is_some())])
    }

    fn ledger() -> Result<u32> {
        let mut sold = 0;
        loop {
            match office.recv()? {
                Sold => sold += 1,
                Closed => return Ok(sold),
            }
            assert!(sold < 100);
        }
    }
}

/// A session whose module redefines the prelude, and uses the names of the macro's own locals.
#[crate::facade::sessions::protocol(crate = crate::facade::sessions)]
#[rustfmt::skip]
#[no_implicit_prelude]
#[allow(clippy::missing_panics_doc)]
pub mod shadowed_names {
    roles! { role endpoint; role payload; message Option(u8); }

    /// Shadows the prelude's `Result`.
    #[derive(Debug)]
    pub struct Result;

    fn endpoint(endpoint: u8) -> ::renamed::Result<()> { payload.send(Option(endpoint)) }

    fn payload() -> ::renamed::Result<u8> {
        let Option(payload) = endpoint.recv()?;
        ::core::result::Result::Ok(payload)
    }
}

#[test]
fn a_module_may_shadow_the_prelude() {
    assert_eq!(
        shadowed_names::run_blocking(|e| shadowed_names::endpoint(e, 4), shadowed_names::payload),
        Ok(((), 4))
    );
}

#[test]
fn a_session_can_come_from_a_macro_inside_a_function() {
    macro_rules! relay {
        ($vis:vis $name:ident, $label:ident: $payload:ty, $value:expr, $extra:item) => {
            facade::sessions::session! {
                $vis mod $name {
                    role from = to!$label($payload) . end;
                    role to = from?$label($payload) . end;
                    $extra
                    fn from() -> renamed::Result<()> {
                        assert_eq!($value * 2, 10);
                        to.send($label(2 * $value))
                    }
                }
            }
        };
    }
    relay!(pub(crate) doubled, Number: i32, BASE + 1, const BASE: i32 = 4;);
    let to = |start: doubled::to::Start| start.recv_number().wait().map(|(number, _)| number);
    assert_eq!(doubled::run_blocking(doubled::from, to), Ok(((), 10)));
}

/// Typed endpoints with `event`, `closed` and an optional end, and a payload type that is written in two ways.
#[renamed::protocol(remote)]
pub mod stream {
    type Byte = u8;

    roles! {
        role source = rec X { filter!Item(u8, String) . X + end };
        role filter = rec X { source?Item(Byte, String) . (sink!Kept(u8) . X + event . X) + closed(source) . end };
        role sink = rec X { filter?Kept(u8) . X + closed(filter) . end };
    }
}

/// More roles and more payload values than clippy allows a function to take as arguments.
#[renamed::protocol]
pub mod wide {
    roles! {
        role from = to!Row(u8, u8, u8, u8, u8, u8, u8, u8) . end;
        role to = from?Row(u8, u8, u8, u8, u8, u8, u8, u8) . end;
        role r3 = end; role r4 = end; role r5 = end; role r6 = end; role r7 = end; role r8 = end;
    }
}

/// Bodies that the macro adds code to, which must draw no lint that the plain functions would not.
#[renamed::protocol]
pub mod instrumented {
    use renamed::Result;

    roles! { role teller; role hearer; }

    fn parse(text: &str) -> Result<usize> {
        if text.is_empty() {
            parse("0")
        } else {
            Ok(text.len())
        }
    }

    #[rustfmt::skip]
    fn teller(text: &str, _guard: std::time::Instant) -> Result<()> {
        let mut left = parse(text)?;
        loop { if left > 0 && hearer.post(Tick).is_ok() { left -= 1 } else { break } }
        Ok(())
    }

    async fn hearer(is_eager: bool) -> Result<u8> {
        let mut ticks = 0;
        loop {
            select! {
                Some(Tick) = teller.next()? => ticks += 1,
                None = teller.next()? => return Ok(ticks),
                Some(step) = std::future::ready(Some(2)), if is_eager => ticks += step,
            }
        }
    }
}
