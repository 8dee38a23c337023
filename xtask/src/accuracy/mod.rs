//! A seeded study of the real library, which writes the tables and plots of docs/accuracy.md.

mod estimators;
mod formats;
mod hashes;
mod plot;
mod questions;
mod simulation;

use anyhow::Result;

use crate::report::{Table, progress};

pub fn run() -> Result<()> {
    publish("estimators", &estimators::across_counts()?)?;
    publish("formats", &formats::error_for_bytes()?)?;
    publish("spread", &estimators::spread()?)?;
    publish("ranks", &hashes::ranks()?)?;
    publish("billion", &hashes::one_billion()?)?;
    publish("coverage", &questions::coverage()?)?;
    publish("overlap", &questions::overlap()?)
}

fn publish(name: &str, table: &Table) -> Result<()> {
    println!("{table}");
    table.publish("accuracy.md", name)
}

/// The seeds of `count` trials, with a progress bar as they are taken.
fn trials(label: &str, count: usize) -> impl Iterator<Item = u64> {
    let mut seeds = fastrand::Rng::with_seed(hll_sketch::HashFunction::Xxh3.hash(label.as_bytes()));
    (0..=count).filter_map(move |done| {
        progress(label, done, count);
        (done < count).then(|| seeds.u64(..))
    })
}

fn percent(share: f64, decimals: usize) -> String {
    format!("{:.decimals$}%", 100.0 * share)
}
