//! The macro's own attributes: `#[may_leave]` on a `role` declaration, and `#[role(…)]` on a function or an `impl`.

use darling::FromMeta;
use darling::ast::NestedMeta;
use darling::util::Ignored;
use isosession_checker::text;
use proc_macro2::TokenTree;
use syn::Attribute;
use syn::parse::Parser;

use crate::errors::Errors;
use crate::parse::lines::{Attributes, Keyword};
use crate::parse::session::RoleAttribute;
use crate::parse::tokens::depth;

/// Removes every `#[role(…)]` from an item's attributes, and reads the role that they name.
pub fn take_role(attrs: &mut Vec<Attribute>) -> Option<RoleAttribute> {
    let mut all = attrs.extract_if(.., |attr| attr.path().is_ident("role")).collect::<Vec<_>>().into_iter();
    let attribute = all.next()?;
    let role = match darling::util::PathList::from_meta(&attribute.meta).as_deref().map(Vec::as_slice) {
        Ok([path]) if all.len() == 0 => path.get_ident().cloned(),
        _ => None,
    };
    Some(RoleAttribute { attribute, role })
}

/// Reports and removes each `#[may_leave]` on a function. Returns whether there was one.
pub fn refuse_may_leave(attrs: &mut Vec<Attribute>, errors: &mut Errors) -> bool {
    attrs
        .extract_if(.., |attr| attr.path().is_ident(MAY_LEAVE))
        .map(|attr| errors.on(attr, MISPLACED))
        .count()
        > 0
}

const MAY_LEAVE: &str = "may_leave";

const MISPLACED: &str = "`#[may_leave]` goes on the line of one role, as in `#[may_leave] role viewer;`";

/// An attribute that a `role`, `state`, `message` or `generic` declaration may have.
#[derive(FromMeta)]
enum LineAttribute {
    Doc(Ignored),
    MayLeave,
}

/// Parses the attributes before a declaration such as `role a;`. `keyword` is its first word, or `None` for the
/// attributes before `roles!`.
pub fn of_line(tokens: &[TokenTree], keyword: Option<Keyword>, errors: &mut Errors) -> Attributes {
    let parsed = depth::check_operators(tokens)
        .and_then(|()| Attribute::parse_outer.parse2(tokens.iter().cloned().collect()));
    let (mut docs, mut may_leave, is_role) = (Vec::new(), false, keyword == Some(Keyword::Role));
    for attr in parsed.map_err(|error| errors.push(error)).unwrap_or_default() {
        match LineAttribute::from_list(&[NestedMeta::Meta(attr.meta.clone())]) {
            Ok(LineAttribute::Doc(_)) => docs.push(attr),
            Ok(LineAttribute::MayLeave) if is_role => may_leave = true,
            // A misspelt `#[may_leave]` still counts, or the check would report faults in a session that the user did
            // not mean.
            _ => may_leave |= refuse(&attr, is_role, errors),
        }
    }
    Attributes { docs, may_leave }
}

/// Reports an attribute that a declaration such as `role a;` may not have. Returns whether it was meant as
/// `#[may_leave]` on a role.
fn refuse(attr: &Attribute, is_role: bool, errors: &mut Errors) -> bool {
    let name = attr.path().get_ident().map(ToString::to_string).unwrap_or_default();
    let is_near = name == MAY_LEAVE || text::nearest(&name, [MAY_LEAVE]).is_some();
    let message = match (is_near, is_role) {
        (true, true) if name != MAY_LEAVE => &format!("`{name}` is not known; did you mean `#[may_leave]`?"),
        (true, true) => "`#[may_leave]` takes no arguments; the role may then leave at any point",
        (true, false) => MISPLACED,
        (false, true) => "a `role` line takes doc comments and `#[may_leave]`, and no other attribute",
        (false, false) => "a `state` or `message` line takes doc comments, and no other attribute",
    };
    errors.on(attr, message);
    is_near && is_role
}
