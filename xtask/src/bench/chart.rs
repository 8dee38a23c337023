//! The speed-ups as bars.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::report::{COLOURS, FONT};

pub fn draw(speedups: &[(String, f64)], file: &Path) -> Result<()> {
    let rows = speedups.len() as f64;
    let longest = speedups.iter().map(|(_, speedup)| *speedup).fold(1.0, f64::max);
    let canvas = SVGBackend::new(file, (820, 100 + 26 * speedups.len() as u32)).into_drawing_area();
    canvas.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&canvas)
        .caption("Times as fast as postgresql-hll, on 4 million events", (FONT, 20))
        .margin(12)
        .margin_left(230)
        .x_label_area_size(30)
        .build_cartesian_2d(0.0..longest * 1.1, 0.0..rows)?;
    let times = |ratio: &f64| format!("{ratio:.0}x");
    chart
        .configure_mesh()
        .disable_y_mesh()
        .max_light_lines(0)
        .x_label_formatter(&times)
        .label_style((FONT, 15))
        .draw()?;

    let text = |side: HPos| (FONT, 15).into_text_style(&canvas).pos(Pos::new(side, VPos::Center));
    for (index, &(ref name, speedup)) in speedups.iter().enumerate() {
        let middle = rows - index as f64 - 0.5;
        chart.draw_series([Rectangle::new(
            [(0.0, middle - 0.35), (speedup, middle + 0.35)],
            COLOURS[0].filled(),
        )])?;
        let [start, end] = [0.0, speedup].map(|x| chart.backend_coord(&(x, middle)));
        canvas.draw_text(name, &text(HPos::Right), (start.0 - 8, start.1))?;
        canvas.draw_text(&format!("{speedup:.1}x"), &text(HPos::Left), (end.0 + 6, end.1))?;
    }
    Ok(canvas.present()?)
}
