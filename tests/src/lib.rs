//! isosession.
