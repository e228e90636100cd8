//! Parses the *lines* of a session: its `role`, `state`, `message`, `generic` and `token` declarations.

mod generic;
mod parser;
mod payload_types;
mod types;

pub use payload_types::is_refused;

use isosession_checker::{Flaw, Size, Term};
use proc_macro2::{Delimiter, Group, Ident, TokenTree};
use syn::Attribute;

use super::session::{Calls, Declaration, RoleDeclaration, Session};
use super::tokens::cursor::Cursor;
use super::tokens::extent::{KEYWORDS, at_boundary};
use crate::errors::Errors;
use crate::syntax::unraw;
use parser::LineParser;

/// The most roles that a session may have. rustc needs most of a minute for the generated `run` of so many.
const MAX_ROLES: usize = 1024;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keyword {
    Role,
    State,
    Message,
    Generic,
    Token,
}

impl Keyword {
    pub fn new(word: &str) -> Option<Self> {
        [Self::Role, Self::State, Self::Message, Self::Generic, Self::Token]
            .into_iter()
            .zip(KEYWORDS)
            .find(|pair| pair.1 == word)
            .map(|pair| pair.0)
    }
}

/// The attributes before a declaration such as `role a;`.
pub struct Attributes {
    pub docs: Vec<Attribute>,
    pub role: RoleAttributes,
}

/// The attributes that only a `role` declaration may have.
#[derive(Default)]
pub struct RoleAttributes {
    pub may_leave: bool,
    pub calls: Option<Calls>,
}

/// Parses one declaration such as `role a;`, from its keyword to its semicolon.
pub fn line(
    keyword: Keyword,
    Attributes { docs, role }: Attributes,
    cursor: &mut Cursor,
    session: &mut Session,
    errors: &mut Errors,
) {
    cursor.skip(1);
    let mut parser = LineParser { session, errors, malformed: false };
    match parser.name(cursor) {
        Some(name) if keyword == Keyword::Message => parser.message(Declaration { name, docs }, cursor),
        Some(name) if keyword == Keyword::Token => parser.token(Declaration { name, docs }, cursor),
        Some(name) if keyword == Keyword::Generic => {
            generic::line(name, cursor, parser.session, parser.errors)
        }
        Some(name) => parser.declaration(keyword, Declaration { name, docs }, role, cursor),
        None => parser.session.incomplete = true,
    }
    while !cursor.is_empty() && !at_boundary(cursor) && !cursor.take_punct(';') {
        cursor.skip(1);
    }
}

impl LineParser<'_> {
    fn message(&mut self, line: Declaration, cursor: &mut Cursor) {
        let sort = self.payload(&line.name, cursor);
        if !cursor.is_punct(0, ';') {
            self.expected(cursor, "`;`");
        }
        let label = unraw(&line.name);
        if self.session.messages.contains_key(&label) {
            self.refuse(line.name.span(), format!("the message `{label}` is declared twice"));
        }
        self.session.incomplete |= self.malformed;
        self.session.messages.entry(label).or_insert((sort, line));
    }

    fn token(&mut self, line: Declaration, cursor: &mut Cursor) {
        if cursor.is_punct(0, ',') {
            self.refuse(cursor.span(), "a `token` line declares one token, as in `token stop;`");
        } else if !cursor.is_punct(0, ';') {
            self.expected(cursor, "`;`");
        }
        self.session.incomplete |= self.malformed;
        let name = unraw(&line.name);
        if self.session.tokens.iter().any(|other| unraw(&other.name) == name) {
            return self.refuse(line.name.span(), Flaw::DuplicateToken(name));
        }
        let origin = self.session.source_map.at(line.name.span());
        self.session.declarations.token(&name, origin);
        self.session.tokens.push(line);
    }

    fn declaration(
        &mut self,
        keyword: Keyword,
        line: Declaration,
        RoleAttributes { may_leave, calls }: RoleAttributes,
        cursor: &mut Cursor,
    ) {
        let (name, origin) = (unraw(&line.name), self.session.source_map.at(line.name.span()));
        let brackets = cursor.take_group(Delimiter::Bracket);
        let size = brackets.map(|brackets| self.size(keyword, &line.name, &brackets));
        let written = cursor.take_punct('=');
        let term =
            if written { self.sum(cursor) } else { self.session.declarations.term(Term::Unknown, origin) };
        match (written, keyword) {
            (false, Keyword::State) => self.expected(cursor, "`=` and a type"),
            _ if cursor.is_punct(0, ';') => {}
            (false, _) => self.expected(cursor, "`;`, or `=` and a type"),
            (true, _) => self.expected(cursor, "`+` or `;`"),
        }
        let session = &mut *self.session;
        if self.malformed {
            session.malformed.insert(term);
        }
        if keyword == Keyword::State {
            if name == "end" {
                return self.errors.on(line.name, "`end` is a keyword of types, so it cannot name a state");
            }
            session.declarations.state(&name, term, origin);
            session.states.entry(name).or_insert(line);
        } else if session.roles.len() == MAX_ROLES {
            if !std::mem::replace(&mut session.incomplete, true) {
                let message =
                    format!("a session may have {MAX_ROLES} roles; the limit is fixed, so split the session");
                self.errors.on(line.name, message);
            }
        } else if session.declarations.roles().iter().any(|role| role.name == name) {
            session.incomplete = true;
            self.errors.on(line.name, Flaw::DuplicateRole(name));
        } else {
            session.declarations.role(&name, term, origin);
            if may_leave {
                session.declarations.let_leave(&name);
            }
            if let Some(size) = size {
                session.declarations.family(&name, size);
            }
            session.roles.push(RoleDeclaration {
                declaration: line,
                origin,
                written: written || self.malformed,
                size,
                calls,
            });
        }
    }

    /// Parses the size in the brackets of `role worker[n]`. After a mistake it returns [`Size::Given`], so that the
    /// role is still a family.
    fn size(&mut self, keyword: Keyword, name: &Ident, brackets: &Group) -> Size {
        let inside = Cursor::inside(brackets);
        let forms = format!(
            "write `{name}[n]` for a number that is given when the session opens, `{name}[4]` for a fixed one, \
             or `{name}[..]` for members that come and go"
        );
        let message = match inside.rest() {
            _ if keyword == Keyword::State => "only a role can have members; a state has no size".into(),
            // The user probably means a constant, whose value a macro cannot read.
            [TokenTree::Ident(word)] if word.to_string().starts_with(char::is_uppercase) => {
                format!("the size of a family cannot be a constant; {forms}")
            }
            [TokenTree::Ident(_)] => return Size::Given,
            [_, _] if inside.is_punct(0, '.') && inside.is_punct(1, '.') => return Size::Open,
            [TokenTree::Literal(literal)] => match syn::Lit::new(literal.clone()) {
                syn::Lit::Int(number) => match number.base10_parse() {
                    Ok(members) => return Size::Exactly(members),
                    Err(_) => format!("a size is a number up to {}, or `n` for any number", u32::MAX),
                },
                _ => format!("expected a size; {forms}"),
            },
            _ => format!("expected a size; {forms}"),
        };
        self.refuse(brackets.span(), message);
        Size::Given
    }
}
