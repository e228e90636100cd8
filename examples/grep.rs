//! A parallel grep on threads: `cargo run --example grep -- PATTERN PATH…` prints each line that contains `PATTERN`.
//!
//! A walker gives each file to whichever searcher is free, and a printer puts the results back in order. The bodies are
//! plain `fn`s, so their sends and receives block.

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
        // A family of identical roles, whose number is chosen when the session starts.
        role searcher[n];
        role printer;
        /// A file to search, with its position in the output.
        message File(usize, PathBuf);
        message Found(usize, String);
    }

    /// Hands out the files, and returns whether every folder could be listed.
    fn walker(mut pending: Vec<PathBuf>) -> Result<bool> {
        let (mut position, mut all_ok) = (0, true);
        while let Some(path) = pending.pop() {
            match path.is_dir().then(|| contents(&path)) {
                None => {
                    // A receive from a family takes a message from any member, and gives that member too.
                    let (s, Ready) = searcher.recv()?;
                    s.send(File(position, path))?;
                    position += 1;
                }
                Some(Ok(paths)) => pending.extend(paths.into_iter().rev()),
                Some(Err(error)) => report(&path, &error, &mut all_ok),
            }
        }
        while let Some((s, Ready)) = searcher.next()? {
            s.send(Done)?;
        }
        Ok(all_ok)
    }

    /// Searches one file at a time, and returns whether every file could be read.
    fn searcher(pattern: &[u8]) -> Result<bool> {
        let mut all_ok = true;
        loop {
            walker.send(Ready)?;
            let File(position, path) = walker.recv()? else { return Ok(all_ok) };
            let mut lines = String::new();
            if let Err(error) = search(&path, pattern, &mut lines) {
                report(&path, &error, &mut all_ok);
            }
            printer.send(Found(position, lines))?;
        }
    }

    /// Prints the results in order, and returns whether any line matched. A write error aborts the session, which stops
    /// the other roles.
    fn printer() -> Result<bool> {
        let (mut early, mut next, mut found) = (HashMap::new(), 0, false);
        while let Some((_, Found(position, lines))) = searcher.next()? {
            early.insert(position, lines);
            while let Some(lines) = early.remove(&next) {
                io::stdout().write_all(lines.as_bytes())?;
                found |= !lines.is_empty();
                next += 1;
            }
        }
        Ok(found)
    }
}

/// Appends the file's matching lines to `lines`. It reads bytes, since a file need not be UTF-8.
fn search(path: &Path, pattern: &[u8], lines: &mut String) -> io::Result<()> {
    for (text, number) in BufReader::new(std::fs::File::open(path)?).split(b'\n').zip(1u64..) {
        let text = text?;
        if pattern.is_empty() || text.windows(pattern.len()).any(|part| part == pattern) {
            *lines += &format!("{}:{number}:{}\n", path.display(), String::from_utf8_lossy(&text));
        }
    }
    Ok(())
}

/// The files and folders inside `folder`, sorted. Symbolic links are skipped, so that the walk cannot loop.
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

fn report(path: &Path, error: &io::Error, all_ok: &mut bool) {
    eprintln!("grep: {}: {error}", path.display());
    *all_ok = false;
}

/// As with grep, the exit status is 0 if a line matched, 1 if none did, and 2 after any error.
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
        // The reader closed the pipe, as in `grep … | head`, which is not an error.
        Err(error) if error.downcast_ref().map(io::Error::kind) == Some(ErrorKind::BrokenPipe) => 0,
        Err(error) => {
            eprintln!("grep: {error}");
            2
        }
    })
}
