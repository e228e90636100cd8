//! The macro's own attributes: `#[may_leave]` and `#[calls(…)]` on a `role` declaration, and `#[role(…)]` on a
//! function or an `impl`.

use darling::FromMeta;
use darling::ast::NestedMeta;
use darling::util::Ignored;
use isosession_checker::text;
use proc_macro2::TokenTree;
use syn::parse::{Parse, ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::{Attribute, Token};

use crate::errors::Errors;
use crate::parse::lines::{Attributes, Keyword, RoleAttributes};
use crate::parse::session::{CalledFamily, Calls, RoleAttribute};
use crate::parse::tokens::depth;
use crate::syntax::first_span;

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

/// Reports and removes each `#[may_leave]` and `#[calls]` on a function. Returns whether there was a `#[may_leave]`.
pub fn refuse_line_attributes(attrs: &mut Vec<Attribute>, errors: &mut Errors) -> bool {
    let mut may_leave = false;
    attrs.retain(|attr| {
        let Some(name) = [MAY_LEAVE, CALLS].into_iter().find(|name| attr.path().is_ident(name)) else {
            return true;
        };
        errors.on(attr, misplaced(name));
        may_leave |= name == MAY_LEAVE;
        false
    });
    may_leave
}

const MAY_LEAVE: &str = "may_leave";

const CALLS: &str = "calls";

fn misplaced(name: &str) -> String {
    let example =
        if name == CALLS { "#[calls(crate::cache::client)] role db;" } else { "#[may_leave] role viewer;" };
    format!("`#[{name}]` goes on the line of one role, as in `{example}`")
}

/// An attribute with a fixed form that a declaration such as `role a;` may have.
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
    let (mut docs, mut role, is_role) =
        (Vec::new(), RoleAttributes::default(), keyword == Some(Keyword::Role));
    for attr in parsed.map_err(|error| errors.push(error)).unwrap_or_default() {
        match LineAttribute::from_list(&[NestedMeta::Meta(attr.meta.clone())]) {
            Ok(LineAttribute::Doc(_)) => docs.push(attr),
            Ok(LineAttribute::MayLeave) if is_role => role.may_leave = true,
            _ if is_role && attr.path().is_ident(CALLS) => {
                let calls =
                    role.calls.get_or_insert(Calls { span: first_span(attr.path()), families: Vec::new() });
                calls.families.extend(called_families(&attr, errors));
            }
            // A misspelt `#[may_leave]` still counts, or the check would report faults in a session that the user did
            // not mean.
            _ => role.may_leave |= refuse(&attr, is_role, errors),
        }
    }
    Attributes { docs, role }
}

impl Parse for CalledFamily {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let cfgs = input.call(Attribute::parse_outer)?;
        if cfgs.iter().any(|attr| !attr.path().is_ident("cfg")) {
            return Err(input.error("only `#[cfg]` is allowed here"));
        }
        Ok(Self { cfgs, path: input.parse()? })
    }
}

/// The entries of a `#[calls(…)]`. Only rustc can tell whether each names a family.
fn called_families(attr: &Attribute, errors: &mut Errors) -> Vec<CalledFamily> {
    let Ok(paths) = attr.parse_args_with(Punctuated::<CalledFamily, Token![,]>::parse_terminated) else {
        let message = "`#[calls]` takes the paths of families, as in `#[calls(crate::cache::client)]`; `#[calls()]` lists none";
        errors.on(attr, message);
        return Vec::new();
    };
    let is_plain = |CalledFamily { path, .. }: &CalledFamily| {
        let names: Vec<String> = path.segments.iter().map(|segment| segment.ident.to_string()).collect();
        let family = match names.split_last() {
            Some((last, family @ [_, ..])) if last == "Handle" || last == "WeakHandle" => family,
            _ if path.segments.iter().all(|segment| segment.arguments.is_none()) => return true,
            _ => &names,
        };
        errors.on(path, format!("`#[calls]` lists families, and not types; write `{}`", family.join("::")));
        false
    };
    paths.into_iter().filter(is_plain).collect()
}

/// Reports an attribute that a declaration such as `role a;` may not have. Returns whether it was meant as
/// `#[may_leave]` on a role.
fn refuse(attr: &Attribute, is_role: bool, errors: &mut Errors) -> bool {
    let name = attr.path().get_ident().map(ToString::to_string).unwrap_or_default();
    let known = [MAY_LEAVE, CALLS];
    let meant = known.into_iter().find(|known| *known == name).or_else(|| text::nearest(&name, known));
    let message = match (meant, is_role) {
        (Some(meant), true) if name != meant => &format!("`{name}` is not known; did you mean `#[{meant}]`?"),
        (Some(_), true) => "`#[may_leave]` takes no arguments; the role may then leave at any point",
        (Some(meant), false) => &misplaced(meant),
        (None, true) if name == "cfg_attr" => {
            "a `role` line takes no `#[cfg_attr]`; an entry of `#[calls]` can have a `#[cfg]`, as in `#[calls(#[cfg(test)] mock::client)]`"
        }
        (None, true) => {
            "a `role` line takes doc comments, `#[may_leave]` and `#[calls]`, and no other attribute"
        }
        (None, false) => "a `state`, `message` or `token` line takes doc comments, and no other attribute",
    };
    errors.on(attr, message);
    meant == Some(MAY_LEAVE) && is_role
}
