//! The exact bytes of the wire format, and peers that break it.

mod client_frames;
mod closed_frames;
mod deferred_frames;
mod fingerprints;
mod mesh_frames;
