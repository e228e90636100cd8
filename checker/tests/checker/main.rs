//! The checker, through its public interface and its command.

mod agreement;
mod capacities;
mod cases;
mod command;
mod families;
mod formats;
mod generate;
mod graphs;
mod hostile;
mod mixed_sums;
mod model;
mod paper;
mod pipelines;
mod posts;
mod processes;
mod support;
mod well_formed;
