//! The checker, through its public interface and its command.

mod agreement;
mod capacities;
mod cases;
mod command;
mod families;
mod formats;
mod graphs;
mod hostile;
mod mixed_agreement;
mod mixed_sums;
mod paper;
mod pipelines;
mod posts;
mod posts_agreement;
mod processes;
mod sized_agreement;
mod support;
mod views;
mod well_formed;
