//! Breaks the text of a session type into lines that rustdoc can show without scrolling.

/// The number of characters that fit on a line of a code block in rustdoc.
const WIDTH: usize = 90;

/// Indentation stops growing here, so that deeply nested types still have room on their lines.
const MAX_INDENT: usize = 40;

/// A printed session type such as `a!X . end + a!Y . end`. The outer list has the branches that `+` joins, and each
/// inner list has the parts that `.` joins.
pub type Sum = Vec<Vec<Part>>;

pub enum Part {
    Word(String),
    Parentheses(Sum),
    /// A head and a type in braces, as in `rec X { … }`.
    Braces(String, Sum),
}

impl Part {
    fn flat(&self) -> String {
        let sum = |sum: &Sum| {
            let chain = |chain: &Vec<Part>| chain.iter().map(Self::flat).collect::<Vec<_>>().join(" . ");
            sum.iter().map(chain).collect::<Vec<_>>().join(" + ")
        };
        match self {
            Self::Word(word) => word.clone(),
            Self::Parentheses(inner) => format!("({})", sum(inner)),
            Self::Braces(head, inner) => format!("{head} {{ {} }}", sum(inner)),
        }
    }
}

/// Lays out the declaration `head = sum;` of a type, with each branch that `+` joins on a line of its own.
pub fn line(head: &str, sum: &Sum) -> String {
    let mut writer = LineWriter { text: String::new(), column: 0 };
    writer.push(head);
    writer.push(" = ");
    writer.sum(sum, writer.column - 2, 1);
    writer.text + ";"
}

fn width(text: &str) -> usize {
    text.chars().count()
}

struct LineWriter {
    text: String,
    column: usize,
}

impl LineWriter {
    fn push(&mut self, text: &str) {
        self.text.push_str(text);
        self.column += width(text);
    }

    fn new_line(&mut self, indent: usize) {
        self.text.push('\n');
        self.column = 0;
        self.push(&" ".repeat(indent.min(MAX_INDENT)));
    }

    /// Writes each branch of `sum` on a line of its own, with the `+` between them at column `indent`. `after` is the
    /// number of closing characters that will follow on the last line.
    fn sum(&mut self, sum: &Sum, indent: usize, after: usize) {
        for (index, chain) in sum.iter().enumerate() {
            if index > 0 {
                self.new_line(indent);
                self.push("+ ");
            }
            for (place, part) in chain.iter().enumerate() {
                let flat = part.flat();
                if place > 0 {
                    if self.column + 3 + width(&flat) + after > WIDTH {
                        self.new_line(indent + 2);
                    } else {
                        self.push(" ");
                    }
                    self.push(". ");
                }
                self.part(part, &flat, after);
            }
        }
    }

    fn part(&mut self, part: &Part, flat: &str, after: usize) {
        let start = self.column;
        match part {
            _ if start + width(flat) + after <= WIDTH => self.push(flat),
            // A word with a string or character literal is not broken, since a line break would change the literal.
            Part::Word(word) if word.contains(['"', '\'']) => self.push(word),
            Part::Word(word) => {
                for (index, piece) in word.split(' ').enumerate() {
                    match index {
                        0 => {}
                        _ if self.column + 1 + width(piece) + after > WIDTH => self.new_line(start + 4),
                        _ => self.push(" "),
                    }
                    self.push(piece);
                }
            }
            Part::Parentheses(sum) => {
                self.push("( ");
                self.sum(sum, start, after + 1);
                self.push(")");
            }
            Part::Braces(head, sum) => {
                self.push(head);
                self.push(" {");
                self.new_line(start + 2);
                self.sum(sum, start, 0);
                self.new_line(start);
                self.push("}");
            }
        }
    }
}
