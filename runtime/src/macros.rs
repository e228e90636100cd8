//! The public macros with their documentation, and the feature switches that generated code uses.

/// Checks a session at compile time, and generates its typed endpoints.
///
/// The input is one module. Its `role`, `state` and `message` lines give the protocol, a function named after a role
/// is that role's body, and every other item passes through.
///
/// | Type | Meaning |
/// |---|---|
/// | `peer!Label(A, B) . T` | Send, and go on as `T`. |
/// | `peer?Label(A, B) . T` | Receive, and go on as `T`. |
/// | `peer!!Label(A, B) . T` | Post: queue it, and do not wait. |
/// | `closed(peer) . T` | The peer has ended, and all that it sent has been read. |
/// | `event . T` | Something outside the session, such as an `if` or a timer. |
/// | `may_never . T` | As `event`, but it may never happen, and so is no way out of a wait. |
/// | `room peer!Label(A) . T` | Wait for room, and queue the message: a send as a `select!` arm, or under a timeout. |
/// | `cancel(stop) . T` | Set the token that the line `token stop;` declares. |
/// | `cancelled(stop) . T` | Wait until the token is set. Beside `not_cancelled(stop) . U`, test it. |
/// | `close(family) . T` | Let nobody join a family of `[..]` from here on. |
/// | `w:family?Label . T` | Receive from any member of a family, which is `w` in `T`. Likewise with `!` and `!!`. |
/// | `for w in family { T } . T` | Each member in turn. `continue` goes on to the next. |
/// | `T + T` | A choice. The role waits on its receives and `closed`s, and decides on the rest. |
/// | `rec X { T }` and `X` | A loop. |
/// | `Name` | The type of the line `state Name = T;`. |
/// | `end` | The role has finished. |
///
/// `role name;` takes its type from its body. The options of [`protocol`](macro@crate::protocol) may go on the module.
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

/// [`session!`](macro@crate::session) as an attribute, so that rustfmt and editors see an ordinary module.
///
/// The `role`, `state` and `message` lines go inside `roles! { … }`, and the options in `#[protocol(…)]`.
///
/// | Option | Default | Meaning |
/// |---|---|---|
/// | `require = "…"` | `"live"` | `"compliant"`, `"deadlock_free"`, `"live"` or `"terminating"`. |
/// | `bound = K` | 0 | Check with queues of K messages a link. With 0, every send may have to wait for its receive. |
/// | `capacity = N` | 64 | The queue of each link at run time. Never below `bound`, and equal to it below `live`. |
/// | `fail_fast` | off | A role that fails after its last message aborts the session too. Not with `remote`. |
/// | `remote` | off | Payloads are serde types, and each role's module gains `connect`, or with a family the session gains `serve`. It needs the feature `remote`. |
/// | `codec = Type` | | With `remote`: a `PayloadCodec`, for payloads that are not serde types. |
/// | `budget = N` | 10,000,000 | The work that the check may take. |
/// | `crate = path` | | The path of this crate, where it is re-exported by another. |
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

/// Makes a function the body of a role, in any file or crate. The role must have a written type, which the body is held
/// to. It gets the same syntax as in the session, and its endpoint as a first parameter.
///
/// On an inline module, the function named after the role is the body, and the module may hold its helpers. From
/// another crate, the session must be a `pub mod`.
///
/// ```
/// isosession::session! {
///     mod doubling {
///         role client = server!Ask(u32) . server?Answer(u32) . end;
///         role server = client?Ask(u32) . client!Answer(u32) . end;
///     }
/// }
///
/// #[isosession::role(doubling::client)]
/// fn ask(number: u32) -> isosession::Result<u32> {
///     server.send(Ask(number))?;
///     let Answer(answer) = server.recv()?;
///     Ok(answer)
/// }
///
/// #[isosession::role(doubling::server)]
/// fn answer() -> isosession::Result<()> {
///     let Ask(number) = client.recv()?;
///     client.send(Answer(2 * number))
/// }
///
/// assert_eq!(doubling::run_blocking(|e| ask(e, 21), answer), Ok((42, ())));
/// ```
#[doc(inline)]
pub use isosession_macros::role;

/// Expands to its first block with the feature `remote`, and to its second without. A procedural macro cannot see this
/// crate's features, so generated code asks through this macro.
#[cfg(feature = "remote")]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_remote {
    ({ $($with:tt)* } else { $($without:tt)* }) => { $($with)* };
}

#[cfg(not(feature = "remote"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_remote {
    ({ $($with:tt)* } else { $($without:tt)* }) => { $($without)* };
}

/// Expands to its first block if a feature provides a server (`tcp` or `nats`), and otherwise to its second.
#[cfg(any(feature = "tcp", feature = "nats"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_served {
    ({ $($with:tt)* } else { $($without:tt)* }) => { $($with)* };
}

#[cfg(not(any(feature = "tcp", feature = "nats")))]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_served {
    ({ $($with:tt)* } else { $($without:tt)* }) => { $($without)* };
}

/// Expands to its items with the feature `tokio`, and otherwise to nothing. The generated `spawn` is wrapped in it.
#[cfg(feature = "tokio")]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_tokio {
    ($($items:tt)*) => { $($items)* };
}

#[cfg(not(feature = "tokio"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_tokio {
    ($($items:tt)*) => {};
}
