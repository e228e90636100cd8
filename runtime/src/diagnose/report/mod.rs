//! Reads all the records into a [`Report`](data::Report).

mod cycles;
pub(super) mod data;
mod describe;
pub(super) mod snapshot;
pub(super) mod stalls;
mod text;

use super::switch::IS_ON;
use data::Report;
use snapshot::Snapshot;

pub(crate) fn report() -> Report {
    if IS_ON {
        Snapshot::take().report()
    } else {
        Report { is_on: false, cycles: Vec::new(), sessions: Vec::new() }
    }
}
