//! Adds the declarations, assignments and uses of flags to a function's control-flow tree. A flag is a local `bool`
//! that decides the control flow, as in `while !done`.

use proc_macro2::Ident;
use quote::ToTokens;
use syn::visit_mut::{self, VisitMut};
use syn::{Block, Expr, ExprLit, Lit, Macro, Pat, PatIdent, Stmt, Type, UnOp};

use super::meanings::Meaning;
use super::reader::{Reader, Use};
use crate::lower::tree::{Condition, Flag, FlagId, FlagRank, FlagUse, FlagValue, Fragment, Node};
use crate::resolve::KnownMacro;
use crate::source_map::Construct;
use crate::syntax::{bool_literal, first_span, has_word, is_variable, peel, peel_mut, unraw};

impl Reader<'_, '_> {
    /// Whether every value that the expression can give is a literal `true` or `false`.
    fn gives_only_literals(&self, expr: &Expr) -> bool {
        let block = |block: &Block| match block.stmts.last() {
            Some(Stmt::Expr(value, None)) => self.gives_only_literals(value),
            // A block that ends in `;` gives no `bool`, so it compiles here only if it diverges.
            Some(Stmt::Expr(_, Some(_))) => true,
            _ => false,
        };
        match expr {
            Expr::Lit(ExprLit { lit: Lit::Bool(_), attrs }) => attrs.is_empty(),
            Expr::Block(inner) => inner.label.is_none() && block(&inner.block),
            Expr::If(syn::ExprIf { then_branch, else_branch: Some((_, otherwise)), .. }) => {
                block(then_branch) && self.gives_only_literals(otherwise)
            }
            Expr::Match(matching) => matching.arms.iter().all(|arm| self.gives_only_literals(&arm.body)),
            // Any other `select!` is left out, since following its value could change the type that is inferred for a
            // role.
            Expr::Macro(call) => self
                .arms_with_send_or_token(&call.mac)
                .is_some_and(|arms| arms.iter().all(|arm| self.gives_only_literals(&arm.body))),
            Expr::Break(_) | Expr::Continue(_) | Expr::Return(_) => true,
            _ => false,
        }
    }

    pub fn flag(&self, expr: &Expr) -> Option<FlagId> {
        if let Meaning::Flag(flag) = self.meaning(expr)? { Some(*flag) } else { None }
    }

    /// If a condition is `flag` or `!flag`: the flag, with the value that makes the condition true.
    pub fn flag_condition(&self, expr: &Expr) -> Option<FlagValue> {
        match peel(expr) {
            Expr::Unary(syn::ExprUnary { op: UnOp::Not(_), expr, .. }) => {
                self.flag_condition(expr).map(|inner| FlagValue { value: !inner.value, ..inner })
            }
            expr => Some(FlagValue { flag: self.flag(expr)?, value: true }),
        }
    }

    /// If this `let` declares a flag, adds the flag and its first value to the control-flow tree, and returns true.
    /// Otherwise does nothing.
    pub fn declare_flag(&mut self, statement: &mut syn::Local) -> bool {
        let (pattern, ty) = match &mut statement.pat {
            Pat::Type(typed) => (&*typed.pat, Some(&mut typed.ty)),
            pattern => (&*pattern, None),
        };
        let (Pat::Ident(PatIdent { by_ref: None, subpat: None, ident, .. }), Some(init), Ok(flag)) =
            (pattern, &mut statement.init, u8::try_from(self.tree.flags.len()).map(FlagId))
        else {
            return false;
        };
        let may_be_bool = ty.as_ref().is_none_or(|ty| ty.to_token_stream().to_string() == "bool");
        let is_surely_bool = ty.is_some() || bool_literal(&init.expr).is_some();
        let rank = self.flag_rank(ident, &init.expr, is_surely_bool);
        let Some(rank) = rank.filter(|_| may_be_bool && statement.attrs.is_empty()) else { return false };
        self.tree.flags.push(Flag { is_followable: true, rank, changes: false });
        let stops = self.counts.stops;
        self.assign_flag(flag, &mut init.expr);
        if self.counts.stops > stops {
            self.tree.flags[usize::from(flag.0)].rank = FlagRank::Always;
        }
        if let Some(ty) = ty {
            let placeholder = self.placeholder();
            let syntax = std::mem::replace(ty, Box::new(Type::Verbatim(placeholder.tokens())));
            self.push(Node::FlagUse(FlagUse::DeclaredType(flag, Fragment { placeholder, syntax })));
        }
        self.define(ident, Meaning::Flag(flag));
        true
    }

    /// If a variable qualifies as a flag: how readily the check follows it. It qualifies if a condition tests it, it is
    /// never borrowed mutably or captured, and knowing its value could rule out a path.
    fn flag_rank(&self, variable: &Ident, initial: &Expr, is_surely_bool: bool) -> Option<FlagRank> {
        let local =
            self.resolution.local(variable).filter(|local| is_variable(variable) && !local.escapes)?;
        // A variable such as `let x = f();` that is tested only once is not worth following, since either branch stays
        // possible. Following it could also do harm, since `!x` does not show that `x` is a `bool`.
        let is_unknown = || {
            matches!(peel(initial), Expr::Call(_) | Expr::Field(_) | Expr::Index(_) | Expr::MethodCall(_))
                && !self.may_have_operations(initial, local.scope)
        };
        let is_tested_enough = |tests| tests > 1 || tests == 1 && (local.is_mutable || !is_unknown());
        let name = unraw(variable);
        let namesakes = || self.resolution.scopes.all_named(&name).map(|id| &self.resolution.locals[id.0]);
        let is_primary = (is_surely_bool || namesakes().count() == 1)
            && namesakes().all(|namesake| !namesake.escapes)
            && is_tested_enough(namesakes().map(|namesake| namesake.conditions).sum());
        if is_primary {
            return Some(FlagRank::Primary);
        }
        is_tested_enough(local.conditions).then_some(FlagRank::Fallback)
    }

    /// Adds the assignment `flag = value` to the control-flow tree. Unless every branch of `value` gives a literal,
    /// this is treated as `if value { flag = true } else { flag = false }`.
    pub fn assign_flag(&mut self, flag: FlagId, value: &mut Expr) {
        let span = first_span(value);
        // Where a `#[cfg]` removes a block's last statement, an earlier statement becomes its value.
        if self.gives_only_literals(value) && !has_word(value, "cfg") && !has_word(value, "cfg_attr") {
            self.expr(value, Use::Assigned(flag));
        } else {
            let condition = self.condition(value, span, Construct::Branch);
            self.set_flag_to(flag, condition);
        }
        self.count_assignment(flag);
        let fragment = self.cut(value);
        self.push(Node::FlagUse(FlagUse::Assigned(flag, fragment, span)));
    }

    fn set_flag_to(&mut self, flag: FlagId, condition: Condition) {
        let [then, otherwise] = [true, false].map(|value| vec![Node::SetFlag(FlagValue { flag, value })]);
        self.push(Node::If { condition, then, otherwise });
    }

    fn count_assignment(&mut self, flag: FlagId) {
        self.counts.flag_assignments += 1;
        self.tree.flags[usize::from(flag.0)].is_followable &= self.context.knows_successors;
    }

    /// Adds `condition` to the control-flow tree, and returns a new flag that holds its value for a later branch. No
    /// variable stands for that flag, so the user's code cannot change it. `None` if the function has too many flags.
    pub fn save_condition(&mut self, condition: Condition) -> Option<FlagId> {
        let Ok(flag) = u8::try_from(self.tree.flags.len()).map(FlagId) else {
            self.push(Node::If { condition, then: Vec::new(), otherwise: Vec::new() });
            return None;
        };
        self.tree.flags.push(Flag { is_followable: true, rank: FlagRank::Always, changes: false });
        self.set_flag_to(flag, condition);
        self.count_assignment(flag);
        Some(flag)
    }

    /// If the expression is a flag, adds a read of that flag to the control-flow tree, and returns the flag. Otherwise
    /// does nothing.
    pub fn read_flag(&mut self, expr: &mut Expr) -> Option<FlagId> {
        let (flag, fragment) = (self.flag(expr)?, self.cut(peel_mut(expr)));
        self.push(Node::FlagUse(FlagUse::Read(flag, fragment)));
        Some(flag)
    }

    /// The first mention of each flag among a macro's tokens.
    pub fn flags_in(&self, call: &Macro) -> Vec<(FlagId, Ident)> {
        let mut found: Vec<(FlagId, Ident)> = Vec::new();
        if !self.tree.flags.is_empty() {
            self.resolution.each_local_in(call, &mut |name, binding| match self.meanings.get(binding) {
                Some(&Meaning::Flag(flag)) if found.iter().all(|known| known.0 != flag) => {
                    found.push((flag, name.clone()))
                }
                _ => {}
            });
        }
        found
    }

    /// If the expression is a call of `println!` or the like that reads flags, adds those reads to the control-flow
    /// tree.
    pub fn read_flags_in_macro(&mut self, expr: &mut Expr) {
        let Expr::Macro(call) = expr else { return };
        let flags = self.flags_in(&call.mac);
        if !flags.is_empty() && KnownMacro::of(&call.mac).only_reads {
            let fragment = self.cut(expr);
            self.push(Node::FlagUse(FlagUse::InMacro(flags, fragment)));
        }
    }

    /// Notes which flags a `select!` guard reads, and ignores the rest of the guard. This is for a `select!` with no
    /// arm for a peer, which stays a call of tokio's macro, so that tokio evaluates the guard.
    pub fn read_flags_in_guard(&mut self, guard: &mut Expr) {
        struct Finder<'r, 'a, 'b>(&'r mut Reader<'a, 'b>);
        impl VisitMut for Finder<'_, '_, '_> {
            fn visit_expr_mut(&mut self, expr: &mut Expr) {
                if self.0.read_flag(expr).is_none() {
                    visit_mut::visit_expr_mut(self, expr);
                    self.0.read_flags_in_macro(expr);
                }
            }
        }
        Finder(self).visit_expr_mut(guard);
    }
}
