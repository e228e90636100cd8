//! Tests that the macro survives half-typed code, which an editor gives it after every keystroke.

use proc_macro2::{Group, TokenStream, TokenTree};

use crate::tests::support::SAMPLE;

/// Every copy of `tokens` that lacks one token, three tokens in a row, or the tail of a group, at any depth.
fn with_tokens_missing(tokens: TokenStream) -> Vec<TokenStream> {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let mut versions = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        let with = |middle: Option<TokenTree>, skipped| {
            tokens[..index]
                .iter()
                .chain(&middle)
                .chain(tokens.iter().skip(index + skipped))
                .cloned()
                .collect()
        };
        versions.extend([1, 3, tokens.len()].map(|skipped| with(None, skipped)));
        if let TokenTree::Group(group) = token {
            versions.extend(
                with_tokens_missing(group.stream())
                    .into_iter()
                    .map(|inner| with(Some(Group::new(group.delimiter(), inner).into()), 1)),
            );
        }
    }
    versions
}

#[test]
fn no_missing_token_panics_the_macro_or_loses_another_item() {
    let mut refused = 0;
    for version in with_tokens_missing(SAMPLE.parse().unwrap()) {
        let (input, output) =
            (version.to_string(), crate::expand::session(quote::quote!(isosession #version)).to_string());
        refused += usize::from(output.contains("compile_error"));
        let constant = "pub const LIMIT : u8 = 3 ;";
        if input.contains(constant) && input.contains("pub mod shop {") && input.starts_with("# [protocol (")
        {
            assert!(output.contains(constant), "{input}");
        }
    }
    assert!(refused > 500, "{refused}");
}
