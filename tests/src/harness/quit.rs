//! How a generated role fails on purpose: by returning [`Quit`], or by panicking with `todo!()`.

use std::fmt;

/// The error of a role that fails on purpose.
#[derive(Debug)]
pub struct Quit;

impl fmt::Display for Quit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("it quit")
    }
}

impl std::error::Error for Quit {}

/// Turns the panic of a `todo!()`, which is how a generated role quits, into [`Quit`]. Any other panic is passed on.
pub fn todo_as_quit<T>(ended: std::thread::Result<anyhow::Result<T>>) -> anyhow::Result<T> {
    ended.unwrap_or_else(|panic| match panic.downcast_ref::<&str>() {
        Some(&"not yet implemented") => Err(Quit.into()),
        _ => std::panic::resume_unwind(panic),
    })
}

/// Installs a panic hook that prints nothing for a `todo!()`.
pub fn silence_todo_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if panic.payload().downcast_ref::<&str>() != Some(&"not yet implemented") {
            report(panic);
        }
    }));
}
