//! Reads and parses an input file, within the limits given on the command line.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::rc::Rc;

use isosession_checker::Exhausted;
use isosession_checker::formats::{self, Document, Limit};

use crate::args::Limits;
use crate::output::problem::Problem;
use crate::source::Source;

/// The most errors to show for one file.
const MOST_ERRORS: usize = 20;

/// Reads, decodes and parses the file at `path`.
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
