//! A search on every core: `cargo run --example grep -- PATTERN PATH…` prints each line that holds the text.
//!
//! Whichever searcher is free takes the next file, and the printer puts what they find back in order.

use std::io::{self, BufRead, BufReader, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[isosession::protocol]
mod grep {
    use std::collections::HashMap;
    use std::io::Write;

    use super::{PathBuf, contents, io, report, search};
    use anyhow::Result;

    roles! {
        role walker;
        role searcher[n];
        role printer;
        /// A file, with its place in the output.
        message File(usize, PathBuf);
        message Found(usize, String);
    }

    /// Gives whether it could list every folder.
    fn walker(mut pending: Vec<PathBuf>) -> Result<bool> {
        let (mut place, mut is_whole) = (0, true);
        while let Some(path) = pending.pop() {
            match path.is_dir().then(|| contents(&path)) {
                None => {
                    let (s, Ready) = searcher.recv()?;
                    s.send(File(place, path))?;
                    place += 1;
                }
                Some(Ok(paths)) => pending.extend(paths.into_iter().rev()),
                Some(Err(error)) => report(&path, &error, &mut is_whole),
            }
        }
        while let Some((s, Ready)) = searcher.next()? {
            s.send(Done)?;
        }
        Ok(is_whole)
    }

    /// Gives whether it could read every file.
    fn searcher(pattern: &[u8]) -> Result<bool> {
        let mut is_whole = true;
        loop {
            walker.send(Ready)?;
            let File(place, path) = walker.recv()? else { return Ok(is_whole) };
            let mut lines = String::new();
            if let Err(error) = search(&path, pattern, &mut lines) {
                report(&path, &error, &mut is_whole);
            }
            printer.send(Found(place, lines))?;
        }
    }

    /// Gives whether any line matched. If it cannot write, it fails, and that stops the others.
    fn printer() -> Result<bool> {
        let (mut early, mut next, mut found) = (HashMap::new(), 0, false);
        while let Some((_, Found(place, lines))) = searcher.next()? {
            early.insert(place, lines);
            while let Some(lines) = early.remove(&next) {
                io::stdout().write_all(lines.as_bytes())?;
                found |= !lines.is_empty();
                next += 1;
            }
        }
        Ok(found)
    }
}

/// Adds the file's matches to `lines`. It reads bytes, since a file need not be UTF-8.
fn search(path: &Path, pattern: &[u8], lines: &mut String) -> io::Result<()> {
    for (text, number) in BufReader::new(std::fs::File::open(path)?).split(b'\n').zip(1u64..) {
        let text = text?;
        if pattern.is_empty() || text.windows(pattern.len()).any(|part| part == pattern) {
            *lines += &format!("{}:{number}:{}\n", path.display(), String::from_utf8_lossy(&text));
        }
    }
    Ok(())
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
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let searched = grep::run_blocking(
        |e| grep::walker(e, paths.iter().rev().map(PathBuf::from).collect()),
        (cores, |e| grep::searcher(e, pattern.as_encoded_bytes())),
        grep::printer,
    );
    ExitCode::from(match searched {
        Ok((true, read, found)) if !read.contains(&false) => u8::from(!found),
        Ok(_) => 2,
        // Whoever reads the output has seen enough, as in `grep … | head`.
        Err(error) if error.downcast_ref().map(io::Error::kind) == Some(ErrorKind::BrokenPipe) => 0,
        Err(error) => {
            eprintln!("grep: {error}");
            2
        }
    })
}
