//! The text of an input file, and the conversion of byte offsets to lines and columns.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

use isosession_checker::Exhausted;
use isosession_checker::formats::{self, Document, Limit};

use crate::args::Limits;
use crate::problem::Problem;

/// The most errors to show for one file.
const MOST_ERRORS: usize = 20;

pub struct Source {
    pub name: String,
    pub text: String,
    /// The byte offset at which each line begins.
    lines: Vec<usize>,
}

/// A line and a column, both counted from 1. The column counts characters, not bytes.
#[derive(Clone, Copy)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

pub fn name(path: &Path) -> String {
    path.to_string_lossy().into_owned()
}

impl Source {
    fn new(path: &Path, text: String) -> Rc<Self> {
        let lines = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Rc::new(Self { name: name(path), text, lines })
    }

    /// The file's name with control characters escaped, so that it is safe to print.
    pub fn title(&self) -> String {
        let escape = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
        self.name.chars().map(escape).collect()
    }

    pub fn line(&self, offset: usize) -> usize {
        self.lines.partition_point(|&start| start <= offset)
    }

    /// The byte range of the line that contains `offset`, without its line ending.
    pub fn line_around(&self, offset: usize) -> Range<usize> {
        let line = self.line(offset);
        self.lines[line - 1]..self.lines.get(line).map_or(self.text.len(), |next| next - 1)
    }

    pub fn position(&self, offset: usize) -> Position {
        Position {
            line: self.line(offset),
            column: self.text[self.line_around(offset).start..offset].chars().count() + 1,
        }
    }
}

pub fn load(path: &Path, limits: &Limits) -> Result<(Rc<Source>, Document), Vec<Problem>> {
    let whole = |message: String| vec![Problem::new(&Source::new(path, String::new()), None, message)];
    let bytes =
        read(path, limits.max_size).map_err(|error| whole(format!("cannot read the file: {error}")))?;
    if bytes.len() as u64 > limits.max_size {
        return Err(whole(format!(
            "the file is larger than the limit of {} bytes; raise it with --max-size",
            limits.max_size
        )));
    }
    let source = Source::new(path, formats::decode(&bytes).map_err(|error| whole(error.to_string()))?);
    let mut reading = formats::Limits::default();
    (reading.nesting, reading.roles) = (limits.max_nesting, limits.max_roles);
    let document = formats::read(&source.text, &reading).map_err(|errors| {
        let problem = |error: formats::ReadError| {
            let advice = match error.limit {
                Some(Limit::Nesting) => "; raise it with --max-nesting",
                Some(Limit::Roles) => "; raise the limit with --max-roles",
                _ => "",
            };
            Problem::new(&source, Some(error.place), format!("{}{advice}", error.message))
        };
        errors.into_iter().take(MOST_ERRORS).map(problem).collect::<Vec<_>>()
    })?;
    Ok((source, document))
}

/// Reads a file, or standard input for `-`. It stops one byte past `limit`, which is enough to tell that the file is
/// too large.
fn read(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    let reader: Box<dyn Read> =
        if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    reader.take(limit.saturating_add(1)).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub fn out_of_budget(source: &Rc<Source>, exhausted: Exhausted) -> Vec<Problem> {
    vec![Problem::new(source, None, format!("{exhausted}; raise the limit with --budget"))]
}
