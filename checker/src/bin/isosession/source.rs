//! The text of an input file, and the conversion of byte offsets to lines and columns.

use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

/// The name and text of an input file.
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
    pub fn new(path: &Path, text: String) -> Rc<Self> {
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
