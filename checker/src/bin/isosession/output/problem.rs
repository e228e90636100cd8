//! Errors and warnings, rendered with the source line that they point at.

use std::io::Write;
use std::ops::Range;
use std::rc::Rc;

use annotate_snippets::{AnnotationKind, Level, Origin, Renderer, Snippet};

use crate::source::{Position, Source};

/// The longest source line that is quoted in an error. For a longer line, only the position is given.
const LONGEST_LINE: usize = 2_000;

/// An error or a warning about an input file.
pub struct Problem {
    source: Rc<Source>,
    place: Option<Range<usize>>,
    pub message: String,
    /// Extra lines to print under the quoted source.
    pub details: Vec<String>,
}

impl Problem {
    pub fn new(source: &Rc<Source>, place: Option<Range<usize>>, message: String) -> Self {
        Self { source: source.clone(), place, message, details: Vec::new() }
    }

    pub fn position(&self) -> Option<Position> {
        self.place.as_ref().map(|place| self.source.position(place.start))
    }

    /// Renders the problem as an error, with colour codes. The output stream strips them if it is not a terminal.
    pub fn render(&self) -> String {
        self.render_as(Level::ERROR)
    }

    pub fn render_as_warning(&self) -> String {
        self.render_as(Level::WARNING)
    }

    fn render_as(&self, level: Level<'static>) -> String {
        let (title, name) = (level.primary_title(&self.message), self.source.title());
        let group = match self.place.clone().zip(self.position()) {
            None => title.element(Origin::path(&name)),
            Some((place, Position { line, column })) => match self.source.line_around(place.start) {
                around if around.len() > LONGEST_LINE || around.is_empty() => {
                    title.element(Origin::path(&name).line(line).char_column(column))
                }
                around => {
                    let marked = AnnotationKind::Primary
                        .span(place.start - around.start..place.end.min(around.end) - around.start);
                    title.element(
                        Snippet::source(&self.source.text[around])
                            .path(&name)
                            .line_start(line)
                            .annotation(marked),
                    )
                }
            },
        };
        let details = self.details.iter().map(|line| format!("\n       {line}"));
        Renderer::styled().render(&[group]) + &details.collect::<String>()
    }
}

pub fn show(problems: &[Problem]) {
    for problem in problems {
        let _ = writeln!(anstream::stderr(), "{}\n", problem.render());
    }
}
