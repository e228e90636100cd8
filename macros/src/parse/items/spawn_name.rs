//! Decides whether the macro can generate a function named `spawn`. If the session's module may mean something else by
//! that name, none is generated.

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Item, UseTree, Visibility};

use crate::parse::session::{Session, SpawnName};
use crate::syntax::unraw;

const NAME: &str = "spawn";

/// Whether the session's module leaves the name `spawn` free for the generated function. `tokens` are the module's
/// contents as written.
pub fn spawn_name(session: &Session, tokens: TokenStream) -> SpawnName {
    let items = || session.items.iter();
    let has_glob = |is_wanted: fn(&Visibility) -> bool| {
        items()
            .any(|item| matches!(item, Item::Use(it) if is_wanted(&it.vis) && any_leaf(&it.tree, &is_glob)))
    };
    let is_defined =
        items().any(defines) || session.functions.iter().any(|it| unraw(&it.item.sig.ident) == NAME);
    // A glob may import a `spawn` unseen. That matters only if the module uses the name, or re-exports the glob.
    if is_defined
        || has_glob(|vis| !matches!(vis, Visibility::Inherited))
        || has_glob(|_| true) && mentions(tokens)
    {
        SpawnName::Taken
    } else if items().any(|item| matches!(item, Item::Macro(call) if call.ident.is_none())) {
        SpawnName::Unsure
    } else {
        SpawnName::Free
    }
}

fn defines(item: &Item) -> bool {
    let imports = |tree: &UseTree| match tree {
        UseTree::Name(syn::UseName { ident }) | UseTree::Rename(syn::UseRename { rename: ident, .. }) => {
            unraw(ident) == NAME
        }
        _ => false,
    };
    match item {
        Item::Const(syn::ItemConst { ident, .. })
        | Item::Static(syn::ItemStatic { ident, .. })
        | Item::Struct(syn::ItemStruct { ident, .. }) => unraw(ident) == NAME,
        Item::Fn(function) => unraw(&function.sig.ident) == NAME,
        Item::Use(import) => any_leaf(&import.tree, &imports),
        Item::ForeignMod(_) | Item::Verbatim(_) => mentions(item.to_token_stream()),
        _ => false,
    }
}

fn is_glob(tree: &UseTree) -> bool {
    matches!(tree, UseTree::Glob(_))
}

/// Whether `test` holds for any leaf of a `use` tree. A glob of an enum's variants, known by its capitalised name, is
/// skipped.
fn any_leaf(tree: &UseTree, test: &dyn Fn(&UseTree) -> bool) -> bool {
    match tree {
        UseTree::Path(path) if is_glob(&path.tree) && unraw(&path.ident).starts_with(char::is_uppercase) => {
            false
        }
        UseTree::Path(path) => any_leaf(&path.tree, test),
        UseTree::Group(group) => group.items.iter().any(|tree| any_leaf(tree, test)),
        leaf => test(leaf),
    }
}

/// Whether the tokens use `spawn` as a name in this module, and not as a method or as part of another module's path.
fn mentions(tokens: TokenStream) -> bool {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let is =
        |token: &TokenTree, mark: char| matches!(token, TokenTree::Punct(punct) if punct.as_char() == mark);
    tokens.iter().enumerate().any(|(at, token)| match token {
        TokenTree::Group(group) => mentions(group.stream()),
        TokenTree::Ident(word) if unraw(word) == NAME => match &tokens[..at] {
            [.., TokenTree::Ident(owner), first, second] if is(first, ':') && is(second, ':') => {
                owner == "self" || owner == "super"
            }
            [.., first, second] if is(second, '.') => is(first, '.'),
            _ => true,
        },
        _ => false,
    })
}
