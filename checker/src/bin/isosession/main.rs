//! The `isosession` command.

mod args;
mod commands;
mod load;
mod output;
mod source;

use std::io::{self, Write};
use std::process::ExitCode;

use args::{Args, Command};
use clap::Parser;
use commands::{check, closure, graph, run};
use output::problem;
use output::status::{Status, Stop};

fn main() -> ExitCode {
    let Args { command, limits } = Args::parse();
    let out = &mut io::BufWriter::new(IgnoreClosed(anstream::stdout()));
    let status = match command {
        Command::Check(args) => check::run(&args, &limits, out),
        Command::Closure { file } => closure::run(&file, &limits, out),
        Command::Run(args) => run::run(&args, &limits, out),
        Command::Graph { format, file } => graph::run(&file, format, &limits, out),
    };
    let status = status.and_then(|status| Ok(out.flush().map(|()| status)?)).unwrap_or_else(|stop| {
        let _ = out.flush();
        match stop {
            Stop::Problems(problems) => problem::show(&problems),
            Stop::Output(error) => drop(writeln!(io::stderr(), "error: cannot write the output: {error}")),
        }
        Status::Unchecked
    });
    ExitCode::from(status as u8)
}

/// A writer that ignores a broken pipe, so that piping the output into `head` does not change the exit status.
struct IgnoreClosed<W>(W);

impl<W: Write> Write for IgnoreClosed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write_all(bytes).or_else(unless_closed).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush().or_else(unless_closed)
    }
}

fn unless_closed(error: io::Error) -> io::Result<()> {
    if error.kind() == io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) }
}
