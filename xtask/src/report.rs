//! Progress on the terminal, and tables for it and for the docs.

use std::fmt;
use std::fs;
use std::io::IsTerminal;

use anyhow::{Context, Result};
use plotters::style::RGBColor;
use xtask::checkout;

/// Colours that stay apart for colour-blind readers (the first six are Okabe and Ito's).
pub const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(102, 17, 170),
];
pub const FONT: &str = "sans-serif";

/// Shows that `done` of `total` steps are done: as a bar on a terminal, and as a few lines in a log.
pub fn progress(label: &str, done: usize, total: usize) {
    const WIDTH: usize = 24;
    let filled = done * WIDTH / total;
    let line = format!("[{:#<filled$}{:<rest$}] {label}", "", "", rest = WIDTH - filled);
    if !std::io::stderr().is_terminal() {
        if done == 0 {
            eprintln!("{label}");
        }
    } else if done == total {
        eprint!("\r\x1b[K");
    } else if done == 0 || filled != (done - 1) * WIDTH / total {
        eprint!("\r\x1b[K{line}");
    }
}

/// A Markdown table whose first column is on the left, and the others on the right.
pub struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl ToString>) -> Self {
        let mut table = Self(Vec::new());
        table.row(header);
        table
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = impl ToString>) {
        self.0.push(cells.into_iter().map(|cell| cell.to_string()).collect());
    }

    /// Puts it in a page of docs/, between `<!-- name -->` and `<!-- end -->`.
    pub fn publish(&self, page: &str, name: &str) -> Result<()> {
        let (path, marker) = (checkout().join("docs").join(page), format!("<!-- {name} -->\n"));
        let text = fs::read_to_string(&path)?;
        let (before, rest) =
            text.split_once(&marker).with_context(|| format!("{page} has no {marker}"))?;
        let end =
            rest.find("<!-- end -->").with_context(|| format!("{marker} has no end in {page}"))?;
        Ok(fs::write(&path, format!("{before}{marker}{self}{}", &rest[end..]))?)
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            self.0.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).max(3)
        };
        let rule = (0..self.0[0].len())
            .map(|column| "-".repeat(width(column) - 1) + if column == 0 { "-" } else { ":" });
        for row in [&self.0[0], &rule.collect()].into_iter().chain(&self.0[1..]) {
            for (column, cell) in row.iter().enumerate() {
                match column {
                    0 => write!(f, "| {cell:<0$} ", width(column))?,
                    _ => write!(f, "| {cell:>0$} ", width(column))?,
                }
            }
            writeln!(f, "|")?;
        }
        Ok(())
    }
}

/// A whole number with commas between its thousands.
pub fn thousands(number: f64) -> String {
    match number.round() as u64 {
        small @ ..1000 => small.to_string(),
        large => format!("{},{:03}", thousands((large / 1000) as f64), large % 1000),
    }
}
