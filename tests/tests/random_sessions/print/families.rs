//! The spellings of members, and of the ways into a family.

use super::Writer;
use crate::program::{Block, Label, Naming, Role, Stmt, any};
use crate::session::{Entry, Family, Size};

/// The indices that are tried in a family of `[..]`, whether or not they have been given out.
const INDICES: usize = 3;

pub struct Peer {
    pub code: String,
    /// An expression for its `Role` in the log.
    pub logged: String,
}

pub fn brackets(family: Family) -> String {
    match family.size {
        Size::Given => "[n]".into(),
        Size::Exactly(size) => format!("[{size}]"),
        Size::Open(_) => "[..]".into(),
    }
}

/// The code of each way for a member to begin, with the name of its method if it is not the family's body.
pub fn ways_in(family: Family, body: &Block) -> Vec<(Option<String>, &Block)> {
    let Size::Open(entry @ (Entry::Methods | Entry::Both)) = family.size else { return vec![(None, body)] };
    let ways = if let [Stmt::Choose(branches)] = &body[..] { branches } else { std::slice::from_ref(body) };
    // A method that does not talk is no member.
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

    /// What a helper declares and is passed, after the player.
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
            // An index that is given out later is not the member that was picked.
            Naming::Index if self.family().is_open() => format!(
                "{{ let w = {role}[me.pick({INDICES})]; let who = if w.is_gone() {{ {role:?} }} else {{ {who} }};\n{code}}}"
            ),
            Naming::Index => format!("{{ let w = {role}[me.pick({role}.len())]; let who = {who};\n{code}}}"),
        }
    }

    /// One operation on a member that has no name.
    pub(super) fn by_index(&mut self, stmt: &Stmt) -> String {
        match (stmt, self.family()) {
            (&Stmt::Send(role, label, manner, on_error), family) if !family.is_open() => {
                let peer = Peer { code: format!("{role}[i]"), logged: format!("{role:?}.member(i)") };
                format!("let i = me.pick({role}.len()); {}", self.send(&peer, label, manner, on_error))
            }
            _ => self.among(Naming::Index, std::slice::from_ref(stmt)),
        }
    }

    /// An expression for the `Role` in the log of whoever sent the message at hand.
    pub(super) fn sender(&self, from: Role) -> String {
        format!("{from:?}{}", if self.is_family(from) { ".member(w.index())" } else { "" })
    }

    /// The pattern for a message, and the block that follows it.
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

    /// The role's body and, if it is a family, its handle's methods. Each of those is called through another.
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
