//! Finds the name that the user's crate gives to `isosession`, since an attribute macro has no `$crate`.
//!
//! proc-macro-crate would miss a rename under `[build-dependencies]`, and starts cargo for each crate.

use std::path::{Path, PathBuf};

use proc_macro2::TokenStream;
use quote::quote;
use toml::de::{DeTable, DeValue};

const PACKAGE: &str = "isosession";

/// The tables of a `Cargo.toml` that list dependencies. Before edition 2024, cargo also takes the spellings with `_`.
const TABLES: [&str; 5] =
    ["dependencies", "dev-dependencies", "build-dependencies", "dev_dependencies", "build_dependencies"];

pub fn runtime_path() -> TokenStream {
    let folder = std::env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from).unwrap_or_default();
    let name = renamed(&folder, |folder| std::fs::read_to_string(folder.join("Cargo.toml")).ok());
    match name.and_then(|name| syn::parse_str::<syn::Ident>(&name.replace('-', "_")).ok()) {
        Some(name) => quote!(::#name),
        None => quote!(::isosession),
    }
}

/// The name under which the package in `folder` depends on `isosession`, if it or its workspace renames that. `read`
/// returns the text of the manifest in a folder.
fn renamed(folder: &Path, read: impl Fn(&Path) -> Option<String>) -> Option<String> {
    let text = read(folder)?;
    let own = parse(&text)?;
    let above: Vec<String> = match at(&own, &["package", "workspace"]).and_then(DeValue::as_str) {
        Some(root) => read(&folder.join(root)).into_iter().collect(),
        None => folder.ancestors().skip(1).filter_map(&read).collect(),
    };
    let above: Vec<_> = above.iter().filter_map(|text| parse(text)).collect();
    let inherited = |name: &str| {
        [&own].into_iter().chain(&above).find_map(|root| at(root, &["workspace", "dependencies", name]))
    };

    let targets = at(&own, &["target"]).and_then(DeValue::as_table).into_iter().flat_map(DeTable::values);
    let sections = targets.map(|target| target.get_ref()).chain([&own]);
    let tables =
        sections.flat_map(|section| TABLES.iter().filter_map(|&name| at(section, &[name])?.as_table()));
    let renames = tables.flatten().filter(|(name, entry)| {
        let entry = entry.get_ref();
        let entry = if entry.get("workspace").is_some() { inherited(name.get_ref()) } else { Some(entry) };
        entry.and_then(|entry| at(entry, &["package"])?.as_str()) == Some(PACKAGE)
    });
    renames.map(|(name, _)| name).min_by_key(|name| name.span().start).map(|name| name.get_ref().to_string())
}

fn parse(text: &str) -> Option<DeValue<'_>> {
    Some(DeValue::Table(DeTable::parse(text).ok()?.into_inner()))
}

fn at<'a, 'text>(value: &'a DeValue<'text>, keys: &[&str]) -> Option<&'a DeValue<'text>> {
    keys.iter().try_fold(value, |value, &key| Some(value.get(key)?.get_ref()))
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    const RENAME: &str = "iso = { version = '0.1', package = 'isosession' }";

    /// Looks for a rename by the first package in `manifests`, which are pairs of a folder and its manifest's text.
    fn renamed(manifests: &[(&str, &str)]) -> Option<String> {
        let read = |folder: &Path| Some(manifests.iter().find(|it| folder == Path::new(it.0))?.1.into());
        super::renamed(Path::new(manifests[0].0), read)
    }

    fn assert_renames(manifests: &[(&str, &str)]) {
        assert_eq!(renamed(manifests).as_deref(), Some("iso"), "{manifests:?}");
    }

    #[test]
    fn a_rename_is_found_however_it_is_laid_out() {
        for manifest in [
            "[dependencies.iso]\npackage = \"isosession\"",
            "[dependencies]\niso = {\n  version = '0.1',\n  package = 'isosession',\n}",
            "[dependencies]\niso = { features = [\n  'tokio',\n], package = 'isosession' }",
            "[ dependencies ]\niso = { package = 'isosession' }",
            "[dependencies]\n'iso'.package = 'isosession'",
            "dependencies.iso.package = 'isosession'",
            "[dependencies]\niso = { path = 'c#/runtime', package = 'isosession' }",
            "\u{feff}[dependencies]\r\niso = { package = 'isosession' }\r\n",
        ] {
            assert_renames(&[("/app", manifest)]);
        }
    }

    #[test]
    fn a_rename_is_found_in_each_kind_of_table() {
        for table in [
            "dependencies",
            "dev-dependencies",
            "dev_dependencies",
            "build-dependencies",
            "build_dependencies",
            "target.'cfg(unix)'.dependencies",
            "target.x86_64-unknown-linux-gnu.dev-dependencies",
        ] {
            assert_renames(&[("/app", &format!("[{table}]\n{RENAME}"))]);
        }
    }

    #[test]
    fn the_first_of_two_renames_counts() {
        let manifest = format!("[dependencies]\n{RENAME}\nearlier = {{ package = 'isosession' }}");
        assert_renames(&[("/app", &manifest)]);
    }

    #[test]
    fn a_rename_is_inherited_from_the_workspace() {
        for root in [
            &format!("[workspace.dependencies]\n{RENAME}"),
            &format!("[workspace]\ndependencies.{RENAME}"),
            "[workspace.dependencies]\niso.package = 'isosession'",
        ] {
            for member in [
                "[dependencies]\niso = { workspace = true }",
                "[dependencies]\niso.workspace = true",
                "[dependencies.iso]\nworkspace = true",
            ] {
                assert_renames(&[("/all/app/part", member), ("/all/app", "[package]"), ("/all", root)]);
                assert_renames(&[("/app", &format!("{member}\n{root}"))]);
                let external = format!("package.workspace = '../all'\n{member}");
                assert_renames(&[("/app", &external), ("/app/../all", root), ("/", "[workspace]")]);
            }
        }
    }

    #[test]
    fn a_rename_that_the_package_does_not_use_is_ignored() {
        let (plain, root) =
            ("[dependencies]\nisosession = '0.1'", format!("[workspace.dependencies]\n{RENAME}"));
        for rest in [&root, &format!("# {RENAME}"), &format!("[package.metadata.dependencies]\n{RENAME}")] {
            assert_eq!(renamed(&[("/app", &format!("{plain}\n{rest}"))]), None, "{rest}");
        }
        for member in [plain, &format!("{plain}\niso = '1'")] {
            assert_eq!(renamed(&[("/all/app", member), ("/all", &root)]), None, "{member}");
        }
    }

    #[test]
    fn a_manifest_that_is_missing_or_broken_renames_nothing() {
        assert_eq!(super::renamed(Path::new("/app"), |_| None), None);
        assert_eq!(renamed(&[("/app", "[dependencies\niso = {")]), None);
        assert_eq!(renamed(&[("/app", "[dependencies]\niso.workspace = true")]), None);
    }
}
