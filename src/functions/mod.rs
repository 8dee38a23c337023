//! What SQL calls: one file for each area, which exports its own C symbols.

mod aggregate;
mod estimate;
mod hashval;
mod inspect;
mod interop;
mod io;
mod mistakes;
mod operations;
mod overlap;
mod partial;
mod setters;
mod sliding;
mod typmod;
mod update;
mod window;
