//! The `mend!` macro, with which a test compiles a faulty program of `tests/tests/ui` after editing its text.
//!
//! A test holds only the edits and no copy of the program, so the faulty and the mended version cannot drift apart.

use proc_macro::TokenStream;
use syn::parse::{Parse, ParseStream};
use syn::{Error, LitInt, LitStr, Result, Token};

const UI_FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/ui");

/// Expands to the items of a faulty program, edited and without its `main`.
///
/// ```text
/// mend!("real/timeout_strands_a_worker.rs", capacity = 0, "old text" => "new text", …);
/// ```
///
/// The path is relative to `tests/tests/ui`. `capacity` is optional, and is added to the program's
/// `#[isosession::protocol]`. Each old text must occur exactly once. Write a single space for any run of whitespace.
#[proc_macro]
pub fn mend(input: TokenStream) -> TokenStream {
    syn::parse(input).and_then(Mend::expand).unwrap_or_else(|error| error.into_compile_error().into())
}

mod keyword {
    syn::custom_keyword!(capacity);
}

struct Mend {
    path: LitStr,
    capacity: Option<LitInt>,
    edits: Vec<Edit>,
}

struct Edit {
    old: LitStr,
    new: LitStr,
}

impl Parse for Mend {
    fn parse(input: ParseStream) -> Result<Self> {
        let path = input.parse()?;
        input.parse::<Token![,]>()?;
        let mut capacity = None;
        if input.parse::<Option<keyword::capacity>>()?.is_some() {
            input.parse::<Token![=]>()?;
            capacity = Some(input.parse()?);
            input.parse::<Token![,]>()?;
        }
        let edits = input.parse_terminated(Edit::parse, Token![,])?.into_iter().collect();
        Ok(Self { path, capacity, edits })
    }
}

impl Parse for Edit {
    fn parse(input: ParseStream) -> Result<Self> {
        let old = input.parse()?;
        input.parse::<Token![=>]>()?;
        Ok(Self { old, new: input.parse()? })
    }
}

impl Mend {
    fn expand(self) -> Result<TokenStream> {
        let path = format!("{UI_FOLDER}/{}", self.path.value());
        let error = |message: String| Error::new(self.path.span(), message);
        let faulty = std::fs::read_to_string(&path).map_err(|cause| error(format!("{path}: {cause}")))?;
        let mut text = on_one_line(&faulty).replace("fn main() {}", "");
        if let Some(capacity) = &self.capacity {
            let (before, after) = text
                .split_once("#[isosession::protocol]")
                .ok_or_else(|| error("`capacity` needs a plain `#[isosession::protocol]`".into()))?;
            text = format!("{before} #[isosession::protocol(capacity = {capacity})] {after}");
        }
        for edit in &self.edits {
            text = edit.apply(&text)?;
        }
        // `include_str!` makes cargo compile the test again when the faulty program changes.
        let items = format!("const _: &str = include_str!({path:?}); {text}");
        items.parse().map_err(|cause| error(format!("the edited program is not Rust: {cause}")))
    }
}

impl Edit {
    fn apply(&self, text: &str) -> Result<String> {
        let old = on_one_line(&self.old.value());
        match text.matches(&old).count() {
            1 => Ok(text.replace(&old, &self.new.value())),
            count => Err(Error::new(self.old.span(), format!("the program has this text {count} times"))),
        }
    }
}

/// The source without its comment lines, and with a single space for each run of whitespace.
fn on_one_line(source: &str) -> String {
    let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
    code.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
}
