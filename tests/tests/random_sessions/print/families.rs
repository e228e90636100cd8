//! The spellings of members, and of the ways into a family.

use super::Writer;
use crate::program::{Block, Label, Naming, Role, Stmt, any};
use crate::session::{Entry, Family, Size};

/// How many indices the code picks from in an open family, whether or not those members have joined.
const INDICES: usize = 3;

/// How the generated code refers to a peer.
pub struct Peer {
    pub code: String,
    /// An expression for the peer's `Role` value, which the generated code passes to the log.
    pub logged: String,
}

pub fn brackets(family: Family) -> String {
    match family.size {
        Size::Given => "[n]".into(),
        Size::Exactly(size) => format!("[{size}]"),
        Size::Open(_) => "[..]".into(),
    }
}

/// The entry points of a member: the name of the handle's method (`None` for the family's body), and the code.
pub fn ways_in(family: Family, body: &Block) -> Vec<(Option<String>, &Block)> {
    let Size::Open(entry @ (Entry::Methods | Entry::Both)) = family.size else { return vec![(None, body)] };
    let ways = if let [Stmt::Choose(branches)] = &body[..] { branches } else { std::slice::from_ref(body) };
    // The macro does not make a method a member unless it passes a message.
    if !ways.iter().all(|way| any(way, &Stmt::is_talk)) {
        return vec![(None, body)];
    }
    let method = |index| (index > 0 || entry == Entry::Methods).then(|| format!("call{index}"));
    (0..).map(method).zip(ways).collect()
}

impl Writer<'_> {
    fn family(&self) -> Family {
        self.session.family.unwrap()
    }

    fn is_family(&self, peer: Role) -> bool {
        self.session.family.is_some_and(|family| family.role == peer)
    }

    pub(super) fn is_unnamed(&self, peer: Role) -> bool {
        self.is_family(peer) && !self.has_member
    }

    pub(super) fn peer(&self, peer: Role) -> Peer {
        if self.is_family(peer) && self.has_member {
            return Peer { code: "w".into(), logged: "who".into() };
        }
        Peer { code: peer.to_string(), logged: format!("{peer:?}") }
    }

    /// The extra parameters and arguments that pass the named member to a helper. Both are empty if none is named.
    pub(super) fn member_parameters(&self) -> [String; 2] {
        if !self.has_member {
            return Default::default();
        }
        [format!(", w: {}, who: Role", self.family().role), ", w, who".into()]
    }

    pub(super) fn naming<T>(&mut self, has_member: bool, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.has_member, has_member);
        let code = write(self);
        self.has_member = outer;
        code
    }

    pub(super) fn among(&mut self, naming: Naming, body: &[Stmt]) -> String {
        let in_loop = self.in_loop || naming == Naming::Each;
        let code = self.naming(naming != Naming::Nobody, |writer| writer.within(in_loop, body));
        let role = self.family().role;
        let who = format!("{role:?}.member(w.index())");
        match naming {
            Naming::Nobody => format!("{{\n{code}}}"),
            Naming::Each => format!("for w in {role} {{ let who = {who};\n{code}}}"),
            // An absent member is logged as the family, since a member that later gets this index is not the one that
            // was picked.
            Naming::Index if self.family().is_open() => format!(
                "{{ let w = {role}[me.pick({INDICES})]; let who = if w.is_gone() {{ {role:?} }} else {{ {who} }};\n{code}}}"
            ),
            Naming::Index => format!("{{ let w = {role}[me.pick({role}.len())]; let who = {who};\n{code}}}"),
        }
    }

    /// Prints an operation on the family where no member is named, by picking a member at a random index.
    pub(super) fn by_index(&mut self, stmt: &Stmt) -> String {
        match (stmt, self.family()) {
            (&Stmt::Send(role, label, manner, on_error), family) if !family.is_open() => {
                let peer = Peer { code: format!("{role}[i]"), logged: format!("{role:?}.member(i)") };
                format!("let i = me.pick({role}.len()); {}", self.send(&peer, label, manner, on_error))
            }
            _ => self.among(Naming::Index, std::slice::from_ref(stmt)),
        }
    }

    /// An expression for the `Role` value of the sender, for use inside the arm that received its message.
    pub(super) fn sender(&self, from: Role) -> String {
        format!("{from:?}{}", if self.is_family(from) { ".member(w.index())" } else { "" })
    }

    /// Prints one arm of a receive, as its pattern and its block.
    pub(super) fn arm(&mut self, from: Role, label: Label, body: &[Stmt]) -> (String, String) {
        let sender = self.sender(from);
        let note = format!("me.received({sender}, {label:?}, n);");
        if !self.is_unnamed(from) {
            return (format!("{label}(n)"), format!("{{ {note}\n{}}}", self.block(body)));
        }
        let code = self.naming(true, |writer| writer.block(body));
        (format!("(w, {label}(n))"), format!("{{ let who = {sender}; {note}\n{code}}}"))
    }

    pub(super) fn note_end(&self, from: Role) -> String {
        if self.is_unnamed(from) {
            "me.all_closed()?;".into()
        } else {
            format!("me.closed({})?;", self.peer(from).logged)
        }
    }

    /// Prints the role's body and, for an open family, its handle's methods. Each method gets a wrapper method, to test
    /// calls between methods.
    pub(super) fn entries(&mut self, family: Option<Family>, body: &Block) -> String {
        let (role, mut text) = (self.role, String::new());
        for (method, body) in family.map_or(vec![(None, body)], |family| ways_in(family, body)) {
            let joined = if family.is_some_and(Family::is_open) { "me.joined();\n" } else { "" };
            let code = format!("{joined}{}", self.block(body));
            let Some(method) = method else {
                text += &self.function(&role.to_string(), "mut me: Player", &code);
                continue;
            };
            let call = format!("self.{method}(me){}?;\n", self.wait());
            text += &format!(
                "impl {role}::Handle {{\n{}pub {}}}\n",
                self.function(&method, "&self, mut me: Player", &code),
                self.function(&format!("{method}_again"), "&self, me: Player", &call)
            );
        }
        text
    }
}
