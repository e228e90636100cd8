//! Reads a function into a [`Tree`], and refuses every use of a peer that the tree cannot show.

use std::collections::BTreeMap;

use indexmap::{IndexMap, IndexSet};
use isosession_checker::{Names, Origin, Role, Size};
use proc_macro2::Ident;
use quote::ToTokens;
use syn::visit_mut::VisitMut;
use syn::{Block, Expr, ItemFn, Signature};

use super::bindings::Scope;
use super::control::jumps::Frame;
use super::counts::Counts;
use super::flags::Survey;
use super::macros;
use super::operations::helpers::Helpers;
use crate::errors::Errors;
use crate::lower::tree::{Effects, FnId, Fragment, HiddenJumps, Placeholder, Sequence, Site, Tree};
use crate::resolve::imports::Sleeps;
use crate::source_map::SourceMap;

pub const CFG_REFUSAL: &str =
    "the checker cannot tell whether `#[cfg]` removes this message; use `if cfg!(…)` instead";

/// How much of a body the check follows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// As [`Self::Plain`], but even `while true` and `for i in 0..` are taken to be able to end.
    Lenient,
    /// Each condition goes either way, and each index is any member.
    Plain,
    /// It follows flags, and loops over every index of a family. That can multiply the states.
    Close,
}

/// What the readers of all functions share.
pub struct Context<'a> {
    pub names: &'a mut Names,
    pub source_map: &'a mut SourceMap,
    pub errors: &'a mut Errors,
    pub sites: Vec<Site>,
    pub helpers: Helpers,
    pub families: IndexMap<Role, Size>,
    /// The names of the module's own items.
    pub items: IndexSet<String>,
    /// The fields of each type whose methods may talk, where the module shows them.
    pub fields: IndexMap<String, IndexSet<String>>,
    pub imports_tokios_select: bool,
    pub sleeps: Sleeps,
    /// Functions that talk without a sound `#[role]`. What their callers do cannot be known.
    pub strays: IndexSet<String>,
    /// The session's labels, with who sends each. `None` stands for a declaration.
    pub senders: IndexMap<String, IndexSet<Option<Role>>>,
    pub reading: Reading,
    /// Whether a close reading follows more than a plain one.
    pub has_details: bool,
    /// Each `while true` and `for i in 0..`.
    pub endless_heads: Vec<Origin>,
}

/// The function being read.
#[derive(Clone, Copy)]
pub struct Owner {
    pub id: FnId,
    pub role: Role,
    pub is_async: bool,
}

/// What becomes of an expression's value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Value,
    /// The function returns it.
    Result,
    /// If it is an error, control goes no further.
    Tried,
    /// If it is an error, nothing looks at which.
    Unread,
}

/// Code that does not run in step with the function around it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NestedScope {
    Closure,
    Async,
    Item,
    Function,
    Method,
}

impl NestedScope {
    pub fn refusal(self, what: &str) -> String {
        let (place, instead) = match self {
            Self::Closure => ("a closure", "use a `for` loop or a `match` in the body itself"),
            Self::Async => {
                ("an `async` block", "talk in the body itself, and pass values in and out of the block")
            }
            Self::Item => ("a nested item", "move it to a `#[role(…)]` helper in the session's module"),
            Self::Function => {
                ("an ordinary function", "make it a helper, with `#[role(…)]` naming the role that calls it")
            }
            Self::Method => ("a method", "put `#[role(…)]` on its `impl`, naming the role that calls it"),
        };
        format!("{what} cannot be used in {place}, because the checker cannot tell when that runs; {instead}")
    }
}

pub struct Reader<'a, 'b> {
    pub cx: &'a mut Context<'b>,
    /// `None` in an ordinary function, which is only searched for stray talk.
    pub owner: Option<Owner>,
    pub nested: Option<NestedScope>,
    pub scope: Scope,
    /// What has been read of the sequence at hand.
    pub code: Sequence,
    pub frames: Vec<Frame>,
    pub hidden_jumps: Vec<HiddenJumps>,
    pub names: Vec<Role>,
    pub survey: Survey,
    pub flags: Vec<bool>,
    /// The type that `Self` is.
    pub own_type: Option<String>,
    pub cfg_options: BTreeMap<String, Origin>,
    pub counts: Counts,
    pub placeholders: u32,
    /// Whether the tree shows all that can follow the code at hand.
    pub sees_ahead: bool,
    pub drops_errors: bool,
    pub has_select: bool,
    /// Whether the next macro is a `select!` whose arms have already been taken out.
    pub is_hollow: bool,
    /// Whether it calls a function whose mistake has been reported.
    pub unsure: bool,
    pub stray: Option<Ident>,
}

/// Leaves holes in the function's block. Also tells whether the tree is the whole story.
pub fn function(
    cx: &mut Context<'_>,
    owner: Owner,
    own_type: Option<String>,
    item: &mut ItemFn,
) -> (Tree, bool) {
    let mut reader = Reader::new(cx, Some(owner), own_type);
    reader.has_select = macros::mentions(item.block.to_token_stream(), "select");
    reader.survey = Survey::of(item);
    reader.visit_signature_mut(&mut item.sig);
    reader.member_parameters(&item.sig);
    reader.block(&mut item.block, Use::Result);
    let Reader { cx, code, hidden_jumps, names, flags, cfg_options, counts, drops_errors, unsure, .. } =
        reader;
    let end = cx.source_map.at(item.block.brace_token.span.close());
    let effects = Effects {
        ignores_errors: counts.ignores_errors > 0,
        polls: counts.polls > 0,
        waits: counts.waits > 0,
    };
    (Tree { code, end, hidden_jumps, names, flags, cfg_options, effects, drops_errors }, !unsure)
}

/// The first peer that an ordinary function sends to or receives from.
pub fn first_stray(
    cx: &mut Context<'_>,
    own_type: Option<String>,
    sig: &Signature,
    block: &Block,
) -> Option<Ident> {
    let mut reader = Reader::new(cx, None, own_type);
    reader.visit_signature_mut(&mut sig.clone());
    reader.member_parameters(sig);
    reader.block(&mut block.clone(), Use::Value);
    reader.stray
}

impl<'a, 'b> Reader<'a, 'b> {
    pub fn new(cx: &'a mut Context<'b>, owner: Option<Owner>, own_type: Option<String>) -> Self {
        Self {
            cx,
            owner,
            nested: None,
            scope: Scope::default(),
            code: Sequence::new(),
            frames: Vec::new(),
            hidden_jumps: Vec::new(),
            names: Vec::new(),
            survey: Survey::default(),
            flags: Vec::new(),
            own_type,
            cfg_options: BTreeMap::new(),
            counts: Counts::default(),
            placeholders: 0,
            sees_ahead: true,
            drops_errors: false,
            has_select: false,
            is_hollow: false,
            unsure: false,
            stray: None,
        }
    }

    /// Whether the code at hand runs in step with a body or a helper.
    pub fn is_acting(&self) -> bool {
        self.owner.is_some() && self.nested.is_none()
    }

    /// Notes a detail that only a close reading follows, and says whether this is one.
    pub fn follows_detail(&mut self) -> bool {
        self.cx.has_details = true;
        self.cx.reading == Reading::Close
    }

    pub fn placeholder(&mut self) -> Placeholder {
        self.placeholders += 1;
        Placeholder(self.placeholders)
    }

    pub fn cut(&mut self, expr: &mut Expr) -> Fragment {
        let placeholder = self.placeholder();
        Fragment {
            placeholder,
            syntax: Box::new(std::mem::replace(expr, Expr::Verbatim(placeholder.mark()))),
        }
    }

    /// Reads something as a sequence of its own.
    pub fn sequence(&mut self, read: impl FnOnce(&mut Self)) -> Sequence {
        let outer = std::mem::take(&mut self.code);
        read(self);
        std::mem::replace(&mut self.code, outer)
    }

    /// Reads code from which control can go to places that the tree does not show.
    pub fn blindly<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.sees_ahead, false);
        let result = read(self);
        self.sees_ahead = outer;
        result
    }

    /// Reads a copy of code that has a flow of its own, only to see that it does not talk.
    pub fn nested_scope<T: Clone>(
        &mut self,
        nested: NestedScope,
        syntax: &mut T,
        read: impl FnOnce(&mut Self, &mut T),
    ) {
        let (outer, counts, mark) = (self.nested, self.counts, self.scope.mark());
        let frames = std::mem::take(&mut self.frames);
        let mut copy = outer.is_none().then(|| syntax.clone());
        self.nested = outer.or(Some(nested));
        self.sequence(|reader| read(reader, copy.as_mut().unwrap_or(syntax)));
        self.scope.unwind(mark);
        (self.nested, self.counts, self.frames) = (outer, counts, frames);
    }
}
