//! A search on four threads: `cargo run --example grep -- PATTERN PATH…` prints each line that holds the text.
//!
//! No stage says when it skips an item or when it is done. Each stream ends with its sender, and `next()` sees that.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

struct Line {
    path: Arc<Path>,
    number: usize,
    /// Bytes, since a file need not be UTF-8.
    text: Vec<u8>,
}

#[isosession::protocol]
mod grep {
    use std::io::{BufRead, BufReader, Write};

    use super::{Arc, Line, Path, PathBuf, contents, io, report};
    use anyhow::Result;

    roles! {
        role walker;
        role reader;
        role matcher;
        role printer;
        message File(PathBuf);
        message Text(Line);
    }

    /// Gives whether it could list every folder.
    fn walker(mut pending: Vec<PathBuf>) -> Result<bool> {
        let mut is_whole = true;
        while let Some(path) = pending.pop() {
            match path.is_dir().then(|| contents(&path)) {
                None => reader.send(File(path))?,
                Some(Ok(paths)) => pending.extend(paths.into_iter().rev()),
                Some(Err(error)) => report(&path, &error, &mut is_whole),
            }
        }
        Ok(is_whole)
    }

    /// Gives whether it could read every file.
    fn reader() -> Result<bool> {
        let mut is_whole = true;
        while let Some(File(path)) = walker.next()? {
            let path: Arc<Path> = path.into();
            let file = std::fs::File::open(&path).inspect_err(|error| report(&path, error, &mut is_whole));
            let Ok(file) = file else { continue };
            for (text, number) in BufReader::new(file).split(b'\n').zip(1..) {
                let Ok(text) = text.inspect_err(|error| report(&path, error, &mut is_whole)) else { break };
                matcher.send(Text(Line { path: path.clone(), number, text }))?;
            }
        }
        Ok(is_whole)
    }

    fn matcher(pattern: &[u8]) -> Result<()> {
        while let Some(Text(line)) = reader.next()? {
            if pattern.is_empty() || line.text.windows(pattern.len()).any(|part| part == pattern) {
                printer.send(Text(line))?;
            }
        }
        Ok(())
    }

    /// Gives whether any line matched. If it cannot write, it fails, and that stops the other three.
    fn printer() -> Result<bool> {
        let (mut out, mut found) = (io::stdout().lock(), false);
        while let Some(Text(Line { path, number, text })) = matcher.next()? {
            writeln!(out, "{}:{number}:{}", path.display(), String::from_utf8_lossy(&text))?;
            found = true;
        }
        Ok(found)
    }
}

/// A folder's files and folders, in order. Links are left out, so the walk cannot go round in a loop.
fn contents(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        let kind = entry.file_type()?;
        paths.extend((kind.is_file() || kind.is_dir()).then(|| entry.path()));
    }
    paths.sort();
    Ok(paths)
}

fn report(path: &Path, error: &io::Error, is_whole: &mut bool) {
    eprintln!("grep: {}: {error}", path.display());
    *is_whole = false;
}

/// As with grep, the status is 0 if a line matched, 1 if none did, and 2 after any trouble.
fn main() -> ExitCode {
    let args: Vec<_> = std::env::args_os().skip(1).collect();
    let Some((pattern, paths @ [_, ..])) = args.split_first() else {
        eprintln!("usage: grep PATTERN PATH…");
        return ExitCode::from(2);
    };
    let searched = grep::run_blocking(
        |e| grep::walker(e, paths.iter().rev().map(PathBuf::from).collect()),
        grep::reader,
        |e| grep::matcher(e, pattern.as_encoded_bytes()),
        grep::printer,
    );
    ExitCode::from(match searched {
        Ok((true, true, (), found)) => u8::from(!found),
        Ok(_) => 2,
        // Whoever reads the output has seen enough, as in `grep … | head`.
        Err(error) if error.downcast_ref().map(io::Error::kind) == Some(ErrorKind::BrokenPipe) => 0,
        Err(error) => {
            eprintln!("grep: {error}");
            2
        }
    })
}
