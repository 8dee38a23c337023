//! Panels of lines, as SVG files in docs/images.

use std::ops::Range;

use anyhow::Result;
use plotters::prelude::*;

use crate::report::{COLOURS, FONT};

pub struct Line {
    pub name: String,
    pub points: Vec<(f64, f64)>,
    /// Drawn thin and black, for what theory predicts.
    pub is_theory: bool,
}

pub struct Panel {
    pub title: String,
    pub x: Range<f64>,
    pub y: Range<f64>,
    pub x_name: &'static str,
    pub y_name: &'static str,
    pub lines: Vec<Line>,
}

/// Draws the panels in a grid of `columns`, under one legend, which the first panel's lines give.
pub fn draw(name: &str, columns: usize, panel_size: (u32, u32), panels: &[Panel]) -> Result<()> {
    const LEGEND_HEIGHT: u32 = 34;
    let rows = panels.len().div_ceil(columns);
    let file = xtask::checkout().join("docs/images").join(name);
    let size = (panel_size.0 * columns as u32, panel_size.1 * rows as u32 + LEGEND_HEIGHT);
    let canvas = SVGBackend::new(&file, size).into_drawing_area();
    canvas.fill(&WHITE)?;
    let style = |index: usize, line: &Line| match line.is_theory {
        true => BLACK.stroke_width(1),
        false => COLOURS[index % COLOURS.len()].stroke_width(2),
    };

    let (legend, grid) = canvas.split_vertically(LEGEND_HEIGHT);
    let mut x = 20;
    for (index, line) in panels[0].lines.iter().enumerate() {
        legend.draw(&PathElement::new([(x, 18), (x + 22, 18)], style(index, line)))?;
        legend.draw(&Text::new(line.name.clone(), (x + 27, 12), (FONT, 15)))?;
        x += 48 + 7 * line.name.chars().count() as i32;
    }

    for (area, panel) in grid.split_evenly((rows, columns)).iter().zip(panels) {
        let mut chart = ChartBuilder::on(area)
            .caption(&panel.title, (FONT, 16))
            .margin(8)
            .margin_right(16)
            .x_label_area_size(36)
            .y_label_area_size(46)
            .build_cartesian_2d(panel.x.clone(), panel.y.clone())?;
        let plain = |value: &f64| ((value * 100.0).round() / 100.0 + 0.0).to_string();
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(panel.x_name)
            .y_desc(panel.y_name)
            .x_label_formatter(&plain)
            .y_label_formatter(&plain);
        mesh.y_labels(8)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style((FONT, 14))
            .draw()?;
        // In reverse, so that the first line lies on top. A line breaks where it leaves the panel.
        for (index, line) in panel.lines.iter().enumerate().rev() {
            for stretch in
                line.points.split(|(_, y)| !panel.y.contains(y)).filter(|stretch| stretch.len() > 1)
            {
                chart.draw_series(LineSeries::new(stretch.iter().copied(), style(index, line)))?;
            }
        }
    }
    Ok(canvas.present()?)
}
