//! Identifiers for roles, tokens, labels, payload types and source locations, and the table of their names.

use std::collections::HashMap;

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub(crate) u32);

        impl $name {
            /// The identifier as an index, counted from 0.
            #[inline(always)]
            pub fn index(self) -> usize {
                self.0 as usize
            }

            #[inline(always)]
            pub(crate) fn at(index: usize) -> Self {
                Self(index as u32)
            }
        }
    };
}
pub(crate) use id;

id! {
    /// Identifies a single role or a family. They are numbered in the order declared.
    Role
}
id! {
    /// Identifies a token: a flag that all roles share, and that is only ever set. They are numbered in the order
    /// declared.
    Token
}
id! {
    /// The name of a message.
    Label
}
id! {
    /// Identifies the type of a message's payload. The checker knows nothing about these types, and only compares a
    /// sent one with an expected one, by the session's [`Agreement`](crate::Agreement) rule.
    Sort
}

impl Sort {
    /// The payload type of a message that carries nothing. Its name is `unit`.
    pub const UNIT: Sort = Sort(0);
}

/// A source location, numbered by the caller. The checker never interprets it, and only returns it in errors and
/// faults.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Origin(pub u32);

/// Whether a role sends or receives a message. Giunti and Yoshida's paper calls this polarity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Direction {
    /// The role sends, written `peer!label`.
    Send,
    /// The role receives, written `peer?label`.
    Receive,
}

impl Direction {
    /// The opposite direction, which is how the peer sees the same message.
    #[must_use]
    pub fn dual(self) -> Self {
        match self {
            Self::Send => Self::Receive,
            Self::Receive => Self::Send,
        }
    }

    /// The pair (sender, receiver) when `role` exchanges a message with `peer` in this direction.
    pub fn link(self, role: Role, peer: Role) -> (Role, Role) {
        match self {
            Self::Send => (role, peer),
            Self::Receive => (peer, role),
        }
    }

    /// The operator for this direction in a written type: `!` or `?`.
    pub fn symbol(self) -> char {
        match self {
            Self::Send => '!',
            Self::Receive => '?',
        }
    }

    /// Describes a message for an error, as in "send Login to client" or "receive Login from service".
    pub fn phrase(self, labels: &str, peer: &str) -> String {
        match self {
            Self::Send => format!("send {labels} to {peer}"),
            Self::Receive => format!("receive {labels} from {peer}"),
        }
    }
}

/// The names of a session's roles, tokens, labels and payload types.
#[derive(Clone, Debug)]
pub struct Names {
    roles: NameTable,
    tokens: NameTable,
    labels: NameTable,
    sorts: NameTable,
}

impl Default for Names {
    fn default() -> Self {
        let (roles, tokens, labels, sorts) = Default::default();
        let mut names = Self { roles, tokens, labels, sorts };
        names.add_sort("unit");
        names
    }
}

impl Names {
    /// Every role, in the order declared.
    pub fn roles(&self) -> impl ExactSizeIterator<Item = Role> + Clone + use<> {
        (0..self.roles.texts.len()).map(Role::at)
    }

    /// The name of a role.
    pub fn role(&self, role: Role) -> &str {
        &self.roles.texts[role.index()]
    }

    /// Every token, in the order declared.
    pub fn tokens(&self) -> impl ExactSizeIterator<Item = Token> + Clone + use<> {
        (0..self.tokens.texts.len()).map(Token::at)
    }

    /// The name of a token.
    pub fn token(&self, token: Token) -> &str {
        &self.tokens.texts[token.index()]
    }

    /// The token with this name.
    pub fn find_token(&self, name: &str) -> Option<Token> {
        self.tokens.ids.get(name).copied().map(Token::at)
    }

    /// The name of a label.
    pub fn label(&self, label: Label) -> &str {
        &self.labels.texts[label.index()]
    }

    /// The name of a payload type.
    pub fn sort(&self, sort: Sort) -> &str {
        &self.sorts.texts[sort.index()]
    }

    /// The role with this name.
    pub fn find_role(&self, name: &str) -> Option<Role> {
        self.roles.ids.get(name).copied().map(Role::at)
    }

    /// The label with this name, which is added if it is new.
    pub fn add_label(&mut self, name: &str) -> Label {
        Label::at(self.labels.add(name))
    }

    /// The payload type with this name, which is added if it is new.
    pub fn add_sort(&mut self, name: &str) -> Sort {
        Sort::at(self.sorts.add(name))
    }

    /// Adds a new role, even if another role already has the same name.
    pub(crate) fn add_distinct_role(&mut self, name: String) {
        self.roles.ids.entry(name.clone()).or_insert(self.roles.texts.len());
        self.roles.texts.push(name);
    }

    pub(crate) fn add_role(&mut self, name: &str) -> Role {
        Role::at(self.roles.add(name))
    }

    pub(crate) fn add_token(&mut self, name: &str) -> Token {
        Token::at(self.tokens.add(name))
    }
}

/// A table of distinct strings, which numbers them from 0 in the order added.
#[derive(Clone, Debug, Default)]
struct NameTable {
    texts: Vec<String>,
    ids: HashMap<String, usize>,
}

impl NameTable {
    fn add(&mut self, text: &str) -> usize {
        if let Some(&id) = self.ids.get(text) {
            return id;
        }
        self.ids.insert(text.to_owned(), self.texts.len());
        self.texts.push(text.to_owned());
        self.texts.len() - 1
    }
}
