//! Sessions on tasks and threads: how they start, block, yield and bear load.

mod blocking;
mod executors;
mod load;
mod spawn;
mod yields;
