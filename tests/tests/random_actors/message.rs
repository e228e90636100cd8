//! Reads the text of a cycle, which has the same form in a compile error and at run time.

use anyhow::{Context, Result, ensure};

use crate::model::{Cycle, Edge, route};

const HEADING: &str = "a cycle of calls: ";

pub struct Message {
    /// The first line, after its heading.
    route: String,
    /// The lines that end with a citation.
    pub rows: Vec<Row>,
}

pub struct Row {
    /// The text before the citation, with single spaces, and without members' indices and the lengths of waits.
    pub text: String,
    /// `FILE:LINE`.
    pub citation: String,
}

impl Message {
    /// `text` must hold exactly one cycle, and begin with it.
    pub fn read(text: &str) -> Result<Self> {
        let (first, rest) = text.split_once('\n').context("there is no cycle")?;
        let (_, route) = first.split_once(HEADING).context("this is not a cycle of calls")?;
        ensure!(!rest.contains("a cycle of"), "there is a second cycle");
        Ok(Self { route: route.into(), rows: rest.lines().filter_map(Row::read).collect() })
    }

    /// The edges of `cycle` in the message's order, if the message's first line has just the roles of that cycle.
    pub fn follow(&self, cycle: &Cycle) -> Option<Vec<Edge>> {
        cycle.starting_at(self.route.split(' ').next()?).filter(|edges| route(edges) == self.route)
    }
}

impl Row {
    fn read(line: &str) -> Option<Self> {
        let (text, citation) = line.strip_suffix(')')?.rsplit_once(" (")?;
        let mut words: Vec<&str> = text.split_whitespace().skip_while(|&word| word == "then").collect();
        if let [_, "has", "waited", _, "s", ..] = words[..] {
            words.splice(1..5, ["waits"]);
        }
        for word in words.iter_mut().filter(|word| !word.starts_with('#')) {
            *word = word.split_once('[').map_or(*word, |(family, _)| family);
        }
        Some(Self { text: words.join(" "), citation: citation.into() })
    }
}
