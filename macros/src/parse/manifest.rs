//! Finds the name that the user's crate gives to `isosession`, since an attribute macro has no `$crate`.
//!
//! A TOML parser would double the time that users spend compiling this crate, so this reads the two usual ways to
//! write a rename. The option `crate = …` covers the rest.

use std::path::PathBuf;

use proc_macro2::TokenStream;
use quote::quote;

const PACKAGE: &str = "isosession";

pub fn runtime_path() -> TokenStream {
    let directory = std::env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from).unwrap_or_default();
    let mut manifests =
        directory.ancestors().filter_map(|dir| std::fs::read_to_string(dir.join("Cargo.toml")).ok());
    let own = manifests.next().unwrap_or_default();
    // A rename in a workspace's manifest counts only if this crate inherits it.
    let inherited = |name: &String| own.lines().any(|line| key(line) == *name);
    let name = renamed(&own).or_else(|| manifests.filter_map(|manifest| renamed(&manifest)).find(inherited));
    match name.and_then(|name| syn::parse_str::<syn::Ident>(&name.replace('-', "_")).ok()) {
        Some(name) => quote!(::#name),
        None => quote!(::isosession),
    }
}

fn key(line: &str) -> String {
    line.split(['=', '.']).next().unwrap_or_default().trim().trim_matches(['"', '\'']).to_owned()
}

fn renamed(manifest: &str) -> Option<String> {
    let mut table = "";
    for line in manifest.lines().map(|line| line.split('#').next().unwrap_or_default().trim()) {
        if let Some(header) = line.strip_prefix('[') {
            table = header.trim_end_matches(']');
        }
        let bare: String =
            line.chars().filter(|c| !c.is_whitespace()).map(|c| if c == '\'' { '"' } else { c }).collect();
        if table.contains("dependencies") && bare.contains(&format!("package=\"{PACKAGE}\"")) {
            return Some(if table.ends_with("dependencies") {
                key(line)
            } else {
                key(table.rsplit('.').next()?)
            });
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::renamed;

    #[test]
    fn a_rename_is_found_in_an_inline_table_and_in_a_table_of_its_own() {
        let inline = "[dependencies]\niso = { version = \"0.1\", package = \"isosession\" }";
        assert_eq!(renamed(inline).as_deref(), Some("iso"));
        assert_eq!(renamed("[dev-dependencies.my-iso]\npackage = 'isosession'").as_deref(), Some("my-iso"));
        assert_eq!(
            renamed("[dependencies]\nisosession = \"0.1\"\n# iso = { package = \"isosession\" }"),
            None
        );
    }
}
