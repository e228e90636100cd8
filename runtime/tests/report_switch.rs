//! A build has reports only with debug assertions or the feature `diagnose`, and any other pays no memory for them.

#![cfg(not(loom))]

mod family_session;

use family_session::*;
use isosession::__private::{Handle, Site};

#[test]
fn reports_are_on_exactly_where_they_are_asked_for() {
    let _session = open_family::<0, 1>();
    let report = isosession::report();
    let sizes = [size_of::<End<0, 1>>(), size_of::<Handle<Item<0, 1>>>(), size_of::<Site>()];
    if cfg!(any(debug_assertions, feature = "diagnose")) {
        assert!(report.is_on && report.to_string().contains("store  was never started"), "{report}");
    } else {
        assert!(!report.is_on && report.sessions.is_empty() && report.to_string().contains("is off"));
        assert_eq!(sizes, [size_of::<(usize, u64)>(), size_of::<(usize, u32)>(), 8]);
    }
}
