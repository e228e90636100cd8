//! Sessions that have families: proved for every size by [`views`], and searched exactly at given sizes.

pub(crate) mod views;
