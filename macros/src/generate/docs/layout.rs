//! The text of a type, broken into lines that a page can show without scrolling.

/// The characters that fit in a code block of rustdoc.
const WIDTH: usize = 90;

/// What is nested further in than this keeps some room of its own.
const MAX_INDENT: usize = 40;

/// Summands, each a chain of parts with dots between them.
pub type Sum = Vec<Vec<Part>>;

pub enum Part {
    Word(String),
    Parentheses(Sum),
    /// As in `rec X { … }`.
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

/// `head = sum;`, with a line for each summand.
pub fn line(head: &str, sum: &Sum) -> String {
    let mut page = Page { text: String::new(), column: 0 };
    page.push(head);
    page.push(" = ");
    page.sum(sum, page.column - 2, 1);
    page.text + ";"
}

fn width(text: &str) -> usize {
    text.chars().count()
}

struct Page {
    text: String,
    column: usize,
}

impl Page {
    fn push(&mut self, text: &str) {
        self.text.push_str(text);
        self.column += width(text);
    }

    fn new_line(&mut self, indent: usize) {
        self.text.push('\n');
        self.column = 0;
        self.push(&" ".repeat(indent.min(MAX_INDENT)));
    }

    /// Each `+` goes at `indent`. `after` is the number of marks that follow on the last line.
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
            // A line break would change a literal.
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
