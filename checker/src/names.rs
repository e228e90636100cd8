//! The identifiers that everything else is written in.

use indexmap::IndexMap;

macro_rules! id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub(crate) u32);

        impl $name {
            /// Its position among its kind, counted from 0.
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
    /// A participant, numbered in the order declared.
    Role
}
id! {
    /// The name of a message.
    Label
}
id! {
    /// The type of a payload. What it means is the caller's business: see [`Agreement`](crate::Agreement).
    Sort
}

impl Sort {
    /// The sort of a label that carries nothing. Its name is `unit`.
    pub const UNIT: Sort = Sort(0);
}

/// A place in the caller's source. The checker only hands it back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Origin(pub u32);

/// Which way a message goes: the paper's polarity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Direction {
    /// `peer!label`
    Send,
    /// `peer?label`
    Receive,
}

impl Direction {
    /// What the peer does with the same message.
    #[must_use]
    pub fn dual(self) -> Self {
        match self {
            Self::Send => Self::Receive,
            Self::Receive => Self::Send,
        }
    }

    /// The sender and the receiver, when `role` talks this way with `peer`.
    pub fn link(self, role: Role, peer: Role) -> (Role, Role) {
        match self {
            Self::Send => (role, peer),
            Self::Receive => (peer, role),
        }
    }

    /// `!` or `?`.
    pub fn symbol(self) -> char {
        match self {
            Self::Send => '!',
            Self::Receive => '?',
        }
    }

    /// As in "send Login to client", or "receive Login from service".
    pub fn phrase(self, labels: &str, peer: &str) -> String {
        match self {
            Self::Send => format!("send {labels} to {peer}"),
            Self::Receive => format!("receive {labels} from {peer}"),
        }
    }
}

/// The spelling of each role, label and sort of one session.
#[derive(Clone, Debug)]
pub struct Names {
    roles: Table,
    labels: Table,
    sorts: Table,
}

impl Default for Names {
    fn default() -> Self {
        let mut names = Self { roles: Table::default(), labels: Table::default(), sorts: Table::default() };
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

    /// The name of a label.
    pub fn label(&self, label: Label) -> &str {
        &self.labels.texts[label.index()]
    }

    /// The name of a sort.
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

    /// The sort with this name, which is added if it is new.
    pub fn add_sort(&mut self, name: &str) -> Sort {
        Sort::at(self.sorts.add(name))
    }

    /// A new role, even if one has this name already.
    pub(crate) fn add_distinct_role(&mut self, name: String) {
        self.roles.ids.entry(name.clone()).or_insert(self.roles.texts.len());
        self.roles.texts.push(name);
    }

    pub(crate) fn add_role(&mut self, name: &str) -> Role {
        Role::at(self.roles.add(name))
    }
}

#[derive(Clone, Debug, Default)]
struct Table {
    texts: Vec<String>,
    ids: IndexMap<String, usize>,
}

impl Table {
    fn add(&mut self, text: &str) -> usize {
        if let Some(&id) = self.ids.get(text) {
            return id;
        }
        self.ids.insert(text.to_owned(), self.texts.len());
        self.texts.push(text.to_owned());
        self.texts.len() - 1
    }
}
