//! From Rust functions to the checker's processes.
//!
//! [`read`] turns each function into a [`tree`], and [`graph`] draws its flow from that. The generator writes the code
//! that will run from the same tree, and makes rustc prove whatever the graph assumes.

mod composing;
mod gate;
mod graph;
mod methods;
pub mod prompt;
mod read;
mod sharing;
mod site;
pub mod syntax;
mod talkers;
pub mod tree;

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use isosession_checker::process::Process;
use isosession_checker::{Origin, Role, System};

use crate::errors::Errors;
use crate::parse::{Session, plain};
use gate::Build;
use graph::Drawing;
pub use graph::{Note, Notes, Prospects, Spins};
pub use methods::type_name;
pub use read::Reading;
use read::{Context, Owner};
pub use site::{Cover, Manner, Mention, Site, Target};
use talkers::Class;
pub use talkers::{Kind, Talker, stub};
use tree::TalkerId;

/// Each call copies its helper's graph, so helpers that call helpers can multiply.
const MAX_NODES: usize = 2_000_000;

/// Each doubles the size of its role's process.
const MAX_SETTINGS: usize = 8;

#[derive(Default)]
pub struct Bodies {
    pub talkers: Vec<Talker>,
    pub sites: Vec<Site>,
    /// The roles that have a body, with its process unless the body or a helper of it is broken.
    pub processes: IndexMap<Role, Option<Process>>,
    /// The roles whose body seems to be there under a misspelt name.
    pub misnamed: IndexSet<Role>,
    pub is_broken: bool,
    /// Whether a close reading follows more than a plain one.
    pub has_details: bool,
    /// Each `while true` and `for i in 0..`.
    pub endless_heads: Vec<Origin>,
    /// What the marks on the processes mean.
    pub notes: Notes,
}

impl Bodies {
    /// Whether some loop could spin, or could be a retry of `try_send`.
    pub fn has_busy_loops(&self) -> bool {
        self.notes.has(Note::Dropped) || self.talkers.iter().any(|talker| !talker.spins.heads.is_empty())
    }

    /// Leaves each function its signature alone.
    pub fn break_all(&mut self) {
        self.is_broken = true;
        self.talkers.iter_mut().for_each(|talker| talker.broken = true);
    }
}

pub fn lower(session: &mut Session, system: &mut System, reading: Reading, errors: &mut Errors) -> Bodies {
    let declared =
        session.payloads.spellings().map(|(_, payload)| (payload.label.clone(), IndexSet::from_iter([None])));
    let mut cx = Context {
        families: system.names.roles().filter_map(|role| Some((role, system.size(role)?))).collect(),
        names: &mut system.names,
        senders: declared.collect(),
        items: session.items.iter().flat_map(read::value_names).collect(),
        sleeps: read::Sleeps::of(&session.items),
        imports_tokios_select: session.items.iter().any(read::imports_tokios_select),
        places: &mut session.places,
        errors,
        sites: Vec::new(),
        helpers: read::Helpers::default(),
        strays: IndexSet::new(),
        fields: IndexMap::new(),
        reading,
        has_details: false,
        endless_heads: Vec::new(),
    };
    let (mut bodies, mut ordinary) = (Bodies::default(), Vec::new());
    for mut function in std::mem::take(&mut session.functions) {
        match cx.classify(&mut function.item, &bodies.talkers) {
            Class::Talker(role, kind) => cx.admit(function, role, kind, None, &mut bodies.talkers),
            Class::Ordinary => ordinary.push(function),
            Class::Refused => {
                session.incomplete = true;
                cx.strays.insert(plain(&function.item.sig.ident));
                session.items.push(syn::Item::Fn(stub(function.item)));
            }
            Class::Duplicate => {}
        }
    }
    session.incomplete |= !cx.admit_methods(&mut session.items, &mut bodies.talkers);
    for function in ordinary {
        session.items.push(cx.pass_through(function, &bodies.talkers, &mut bodies.misnamed));
    }
    cx.note_senders(&bodies.talkers);

    let mut lowering =
        Lowering { order: cx.order(&bodies.talkers), cx, room: MAX_NODES, notes: Notes::default() };
    let mut drawings = IndexMap::new();
    for id in lowering.order.clone() {
        lowering.function(id, &mut bodies.talkers[id.0], &mut drawings);
    }
    let mut entries: BTreeMap<Role, Vec<TalkerId>> = BTreeMap::new();
    for (index, talker) in bodies.talkers.iter().enumerate().filter(|(_, talker)| talker.kind != Kind::Helper)
    {
        entries.entry(talker.role).or_default().push(TalkerId(index));
    }
    for (role, entries) in entries {
        bodies.processes.insert(role, lowering.process(&entries, &mut drawings, &mut bodies.talkers));
    }
    (bodies.sites, bodies.has_details) = (lowering.cx.sites, lowering.cx.has_details);
    (bodies.endless_heads, bodies.notes) = (lowering.cx.endless_heads, lowering.notes);
    bodies
}

struct Lowering<'a> {
    cx: Context<'a>,
    /// Each talker after the helpers that it calls.
    order: Vec<TalkerId>,
    /// The nodes that calls may still copy.
    room: usize,
    notes: Notes,
}

impl Lowering<'_> {
    /// Reads a function, and draws it with each `#[cfg]` undecided.
    fn function(&mut self, id: TalkerId, talker: &mut Talker, drawings: &mut IndexMap<TalkerId, Drawing>) {
        let before = self.cx.errors.count();
        if !talker.broken {
            let owner = Owner { id, role: talker.role, is_async: talker.item.sig.asyncness.is_some() };
            let (mut tree, is_sure) = read::function(
                &mut self.cx,
                owner,
                talker.home.as_ref().and_then(methods::type_name),
                &mut talker.item,
            );
            let mut drawing = self.draw(&tree, &Build::new(), drawings);
            for name in drawing.stale.iter().filter(|_| self.cx.errors.count() == before).collect::<Vec<_>>()
            {
                let message = format!(
                    "`{name}` names a message, and the role may have talked again by here, so the checker no longer \
                     knows its label; `match` on it first, and talk in the arms"
                );
                self.cx.errors.on(name, message);
            }
            talker.broken = self.cx.errors.count() > before;
            drawing.is_whole &= is_sure && !talker.broken;
            for (origin, helper) in drawing.futile.iter().filter(|_| drawing.is_whole) {
                self.cx.errors.warn(self.cx.places.warning(*origin, "talk", &futile_talk(helper)));
            }
            tree.habits.waits |= drawing.spins.polls;
            talker.tree = Some(tree);
            talker.prospects = std::mem::take(&mut drawing.prospects);
            talker.spins = std::mem::take(&mut drawing.spins);
            drawings.insert(id, drawing);
        }
        self.cx.helpers.note_habits(id, talker.tree.as_ref().map(|tree| tree.habits).unwrap_or_default());
    }

    fn draw(
        &mut self,
        tree: &tree::Tree,
        build: &Build<'_>,
        helpers: &IndexMap<TalkerId, Drawing>,
    ) -> Drawing {
        let drawing = graph::draw(tree, &self.cx.sites, build, helpers, &mut self.room, &mut self.notes);
        if let Some(name) = &drawing.overflow {
            let message = format!(
                "with each helper copied to its calls, a session may have {MAX_NODES} steps; \
                 the limit is fixed, so call helpers from a loop instead of many times"
            );
            self.cx.errors.on(name, message);
        }
        drawing
    }

    /// A role's process. It begins by choosing between its entries, which are its body and its handle's methods, and
    /// between the builds that `#[cfg]` tells apart.
    fn process(
        &mut self,
        entries: &[TalkerId],
        undecided: &mut IndexMap<TalkerId, Drawing>,
        talkers: &mut [Talker],
    ) -> Option<Process> {
        let role = talkers[entries[0].0].role;
        entries
            .iter()
            .all(|entry| undecided.get(entry).is_some_and(|drawing| drawing.is_whole))
            .then_some(())?;
        let own = self.order.iter().filter(|id| talkers[id.0].role == role);
        let trees: Vec<_> = own.filter_map(|&id| Some((id, talkers[id.0].tree.as_ref()?))).collect();
        let settings: BTreeMap<&str, Origin> = trees
            .iter()
            .flat_map(|(_, tree)| &tree.settings)
            .map(|(name, origin)| (&**name, *origin))
            .collect();
        let first = match (settings.values().min(), entries) {
            (Some(&gate), _) => gate,
            (None, [only]) => return Some(undecided.swap_remove(only)?.process),
            (None, _) => self.cx.places.at(talkers[entries[0].0].item.sig.ident.span()),
        };
        if settings.len() > MAX_SETTINGS {
            let message = format!(
                "the checker tries every build, so {MAX_SETTINGS} `#[cfg]` settings may decide where one role jumps \
                 or what it sends; the limit is fixed, so move such code to an ordinary function"
            );
            self.cx.errors.push(self.cx.places.error(first, message));
            return None;
        }
        let (mut process, mut prospects) = (Process::default(), IndexMap::<TalkerId, Prospects>::new());
        let fork = process.choose(Process::ENTRY, first);
        for bits in 0..1 << settings.len() {
            let build: Build<'_> =
                settings.keys().zip(0..).map(|(name, bit)| (*name, bits >> bit & 1 == 0)).collect();
            let mut drawings = IndexMap::new();
            for &(id, tree) in trees.iter().filter(|_| !build.is_empty()) {
                drawings.insert(id, self.draw(tree, &build, &drawings));
            }
            for entry in entries {
                let drawing =
                    drawings.get(entry).or(undecided.get(entry)).filter(|drawing| drawing.is_whole)?;
                let returned = process.call(fork, &drawing.process);
                process.end(returned, talkers[entry.0].tree.as_ref()?.end);
            }
            drawings
                .into_iter()
                .for_each(|(id, drawing)| prospects.entry(id).or_default().merge(drawing.prospects));
        }
        prospects.into_iter().for_each(|(id, prospects)| talkers[id.0].prospects = prospects);
        Some(process)
    }
}

fn futile_talk(helper: &proc_macro2::Ident) -> String {
    format!(
        "this can only fail, because it runs after the helper `{helper}` has failed\n\
         note   a helper's `Err` ends its role's part in the session, even if the caller catches it\n\
         help   have `{helper}` return a failure that the role can go on from as a value, such as `Ok(None)`, or move \
         the work that can fail to an ordinary function"
    )
}
