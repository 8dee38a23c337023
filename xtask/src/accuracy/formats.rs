//! What each format's bytes buy.

use anyhow::{Context, Result};

use super::plot::{self, Line, Panel};
use super::simulation::{Errors, Run};
use super::{percent, trials};
use crate::report::{Table, thousands};

const COUNTS: [u64; 5] = [100_000, 1_000_000, 10_000_000, 100_000_000, 1_000_000_000];

pub fn error_for_bytes() -> Result<Table> {
    let mut table = Table::new([
        "log2m",
        "Formats 1 and 2: bytes",
        "RMSE",
        "Bits × RMSE²",
        "Format 3: bytes",
        "RMSE",
        "Bits × RMSE²",
    ]);
    let mut lines = ["formats 1 and 2", "format 3, compact"].map(|name| Line {
        name: name.into(),
        points: Vec::new(),
        is_theory: false,
    });
    for log2m in 8..=13 {
        let (mut errors, mut bytes): ([Errors; 2], _) = (Default::default(), [0, 0]);
        for seed in trials(&format!("Error and stored bytes at log2m {log2m}"), 1000) {
            let mut run = Run::new(log2m, seed);
            for count in COUNTS {
                run.grow_to(count);
                errors[0].record(run.sketch.cardinality().context("the sketch is defined")?, count);
                errors[1].record(run.compact.cardinality(), count);
                bytes = [
                    bytes[0] + run.sketch.to_bytes().len(),
                    bytes[1] + run.compact.to_bytes().len(),
                ];
            }
        }
        let mut row = vec![log2m.to_string()];
        for ((errors, bytes), line) in errors.iter().zip(bytes).zip(&mut lines) {
            let (bytes, rmse) = (bytes as f64 / errors.0.len() as f64, errors.rmse());
            row.extend([
                thousands(bytes),
                percent(rmse, 2),
                format!("{:.2}", 8.0 * bytes * rmse * rmse),
            ]);
            line.points.push((bytes, 100.0 * rmse));
        }
        table.row(row);
    }
    let title = "Error for the bytes stored, log2m 8 to 13".into();
    let panel = Panel {
        title,
        x: 0.0..7000.0,
        y: 0.0..7.0,
        x_name: "stored bytes",
        y_name: "RMSE, percent",
        lines: lines.into(),
    };
    plot::draw("formats.svg", 1, (700, 340), &[panel])?;
    Ok(table)
}
