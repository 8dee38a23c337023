//! A seeded study of the real library, which writes the tables and plots of docs/accuracy.md.

mod estimators;
mod formats;
mod hashes;
mod plot;
mod questions;
mod simulation;
mod venn;

use anyhow::Result;

use crate::report::{Table, progress};

/// A table of the study, and the marker that it has in the page.
type Study = (&'static str, fn() -> Result<Table>);

const STUDIES: [Study; 8] = [
    ("estimators", estimators::across_counts),
    ("formats", formats::error_for_bytes),
    ("spread", estimators::spread),
    ("ranks", hashes::ranks),
    ("billion", hashes::one_billion),
    ("coverage", questions::coverage),
    ("overlap", questions::overlap),
    ("several", venn::overlaps),
];

/// Runs the studies whose markers contain `only`. Each has seeds of its own.
pub fn run(only: &str) -> Result<()> {
    for (marker, study) in STUDIES.iter().filter(|(marker, _)| marker.contains(only)) {
        let table = study()?;
        println!("{table}");
        table.publish("accuracy.md", marker)?;
    }
    Ok(())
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
