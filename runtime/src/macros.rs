//! The two doors to the macro.

/// Checks a session at compile time, and generates its typed endpoints.
///
/// The input is one module. Its `role`, `state` and `message` lines give the protocol, a function named after a role
/// is that role's body, and every other item passes through. See the [reference](crate::manual::reference).
///
/// ```
/// isosession::session! {
///     mod doubling {
///         role client = server!Ask(u32) . server?Answer(u32) . end;
///         role server = client?Ask(u32) . client!Answer(u32) . end;
///
///         fn server() -> isosession::Result<()> {
///             let Ask(number) = client.recv()?;
///             client.send(Answer(2 * number))
///         }
///     }
/// }
///
/// fn client(start: doubling::client::Start) -> isosession::Result<u32> {
///     let (answer, _end) = start.send_ask(21).wait()?.recv_answer().wait()?;
///     Ok(answer)
/// }
///
/// assert_eq!(doubling::run_blocking(client, doubling::server), Ok((42, ())));
/// ```
#[macro_export]
macro_rules! session {
    ($($module:tt)*) => {
        $crate::__private::session! { $crate $($module)* }
    };
}

/// [`session!`](crate::session) as an attribute, so that rustfmt and editors see an ordinary module.
///
/// The `role`, `state` and `message` lines go inside `roles! { … }`, and the options in `#[protocol(…)]`. See the
/// [reference](crate::manual::reference).
///
/// ```
/// #[isosession::protocol]
/// mod greeting {
///     roles! { role guest; role host; message Hello(String); }
///
///     fn guest(name: &str) -> isosession::Result<()> {
///         host.send(Hello(name.to_owned()))
///     }
///
///     fn host() -> isosession::Result<usize> {
///         let Hello(name) = guest.recv()?;
///         Ok(name.len())
///     }
/// }
///
/// assert_eq!(greeting::run_blocking(|e| greeting::guest(e, "Ferris"), greeting::host), Ok(((), 6)));
/// ```
#[doc(inline)]
pub use isosession_macros::protocol;
