//! A chart, described as data and drawn as SVG.

use lowvar::Error;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Axis;

/// Plotters rounds to whole units, so a pixel is several of them.
const PIXEL: i32 = 4;
const WIDTH: i32 = 600;
const HEIGHT: i32 = 440;
/// Kept clear outside the axes' labels.
const EDGE: i32 = 8;
const INK: RGBColor = RGBColor(31, 35, 40);
const GRID: RGBColor = RGBColor(222, 226, 230);
/// Okabe and Ito's colours, which stay apart under colour blindness.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

type Point = (f64, f64);
type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// How a series is drawn.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    /// Small faint dots, for thousands of points.
    Cloud,
    Dots,
    Line,
    /// A line with a dot at each point.
    Joined,
    /// A thin line, for many paths.
    Path,
    /// A dashed grey line, for theory and true values.
    Guide,
    /// The area inside the points.
    Band,
}

struct Series {
    label: String,
    mark: Mark,
    colour: RGBColor,
    points: Vec<Point>,
}

pub(crate) struct Figure {
    /// The stem of its file.
    pub(super) name: &'static str,
    pub(super) caption: String,
    title: &'static str,
    axes: [Axis; 2],
    square: bool,
    series: Vec<Series>,
}

impl Figure {
    pub(crate) fn new(name: &'static str, title: &'static str, x: Axis, y: Axis) -> Self {
        Self {
            name,
            title,
            caption: String::new(),
            axes: [x, y],
            square: false,
            series: Vec::new(),
        }
    }

    pub(crate) fn caption(self, caption: impl Into<String>) -> Self {
        Self { caption: caption.into(), ..self }
    }

    /// Gives both axes the same length.
    pub(crate) fn square(self) -> Self {
        Self { square: true, ..self }
    }

    /// Adds a series, less any points that the scales cannot show. Series with one label share a
    /// colour and a place in the legend; an empty label has no place there.
    pub(crate) fn with(
        mut self,
        label: &str,
        mark: Mark,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        let earlier = self.series.iter().find(|it| it.label == label).map(|it| it.colour);
        let used = self.legend().filter(|it| it.mark != Mark::Guide).count();
        let fresh = if mark == Mark::Guide {
            RGBColor(100, 108, 116)
        } else {
            COLOURS[used % COLOURS.len()]
        };
        let [x, y] = &self.axes;
        let points = points.into_iter().filter(|it| x.can_show(it.0) && y.can_show(it.1)).collect();
        self.series.push(Series {
            label: label.into(),
            mark,
            colour: earlier.unwrap_or(fresh),
            points,
        });
        self
    }

    /// Adds a guide at height `y`, as wide as the series so far.
    pub(crate) fn rule(self, label: &str, y: f64) -> Self {
        let xs = || self.series.iter().flat_map(|series| &series.points).map(|point| point.0);
        let ends = [xs().reduce(f64::min), xs().reduce(f64::max)];
        self.with(label, Mark::Guide, ends.into_iter().flatten().map(|x| (x, y)))
    }

    /// The first series with each label.
    fn legend(&self) -> impl Iterator<Item = &Series> {
        let first = |(index, it): &(usize, &Series)| {
            !it.label.is_empty()
                && self.series[..*index].iter().all(|other| other.label != it.label)
        };
        self.series.iter().enumerate().filter(first).map(|(_, series)| series)
    }

    pub(super) fn svg(&self) -> Result<String, Error> {
        let mut svg = String::new();
        let size = [WIDTH, HEIGHT].map(|it| (it * PIXEL) as u32);
        self.draw(&SVGBackend::with_string(&mut svg, size.into()).into_drawing_area()).map_err(
            |cause| Error::io(format!("draw {}", self.name), std::io::Error::other(cause)),
        )?;
        let drawn_size = format!("width=\"{}\" height=\"{}\"", size[0], size[1]);
        Ok(svg.replacen(&drawn_size, &format!("width=\"{WIDTH}\" height=\"{HEIGHT}\""), 1))
    }

    fn draw(&self, canvas: &Canvas<'_>) -> Drawn {
        canvas.fill(&WHITE)?;
        let title = font(16).pos(Pos::new(HPos::Center, VPos::Center));
        canvas.draw_text(self.title, &title, (WIDTH / 2 * PIXEL, 16 * PIXEL))?;
        let top = self.draw_legend(canvas)?;

        let points = || self.series.iter().flat_map(|series| &series.points);
        let x = self.axes[0].holding(points().map(|it| it.0));
        let y = self.axes[1].holding(points().map(|it| it.1));
        let left = if y.is_named() { 158 } else { 74 };
        let bottom = 52;
        let spare = if self.square { (WIDTH - left) - (HEIGHT - top - bottom) } else { 0 };
        let right = if self.square { (spare + left) / 2 } else { 22 };
        let mut chart = ChartBuilder::on(canvas)
            .margin_top(top * PIXEL)
            .margin_bottom(EDGE * PIXEL)
            .margin_left(((spare - right).max(0) + EDGE) * PIXEL)
            .margin_right(right * PIXEL)
            .x_label_area_size((bottom - EDGE) * PIXEL)
            .y_label_area_size((left - EDGE) * PIXEL)
            .build_cartesian_2d(x.clone(), y.clone())?;
        chart
            .configure_mesh()
            .x_desc(x.label)
            .y_desc(y.label)
            .label_style(font(13))
            .axis_desc_style(font(14))
            .axis_style(INK.stroke_width(PIXEL as u32))
            .bold_line_style(GRID.stroke_width(PIXEL as u32))
            .light_line_style(TRANSPARENT)
            .set_all_tick_mark_size(4 * PIXEL)
            .draw()?;
        for series in &self.series {
            let places = series.points.iter().map(|point| chart.backend_coord(point)).collect();
            series.draw(canvas, places)?;
        }
        canvas.present()
    }

    /// Draws the legend in rows under the title, where it hides no data, and returns where it ends.
    fn draw_legend(
        &self,
        canvas: &Canvas<'_>,
    ) -> Result<i32, DrawingAreaErrorKind<std::io::Error>> {
        // There is no font to measure, so a letter is given a generous width.
        let width = |series: &Series| 42 + 7 * series.label.chars().count() as i32;
        let mut rows: Vec<Vec<&Series>> = Vec::new();
        let length = |row: &[&Series]| row.iter().map(|it| width(it)).sum::<i32>();
        for series in self.legend() {
            match rows.last_mut() {
                Some(row) if length(row) + width(series) < WIDTH => row.push(series),
                _ => rows.push(vec![series]),
            }
        }
        let style = font(13).pos(Pos::new(HPos::Left, VPos::Center));
        let mut y = 42;
        for row in rows {
            let mut x = (WIDTH - length(&row)) / 2 + 10;
            for series in row {
                let at = |(right, down): (i32, i32)| ((x + right) * PIXEL, (y + down) * PIXEL);
                let sample: &[_] = match series.mark {
                    Mark::Cloud | Mark::Dots => &[(14, 0)],
                    Mark::Band => &[(0, -5), (20, -5), (20, 5), (0, 5)],
                    _ => &[(0, 0), (20, 0)],
                };
                series.draw(canvas, sample.iter().copied().map(at).collect())?;
                canvas.draw_text(&series.label, &style, at((27, 0)))?;
                x += width(series);
            }
            y += 18;
        }
        Ok(y)
    }
}

impl Series {
    fn draw(&self, canvas: &Canvas<'_>, places: Vec<(i32, i32)>) -> Drawn {
        let dots = |radius: i32, style: ShapeStyle| {
            places.iter().try_for_each(|&place| canvas.draw(&Circle::new(place, radius, style)))
        };
        let pen = |width: i32| self.colour.stroke_width(width as u32);
        let line = |width| canvas.draw(&PathElement::new(places.clone(), pen(width)));
        match self.mark {
            Mark::Cloud => dots(PIXEL + 1, self.colour.mix(0.3).filled()),
            Mark::Dots => dots(7 * PIXEL / 2, self.colour.filled()),
            Mark::Line => line(2 * PIXEL),
            Mark::Joined => line(2 * PIXEL).and_then(|()| dots(3 * PIXEL, self.colour.filled())),
            Mark::Path => line(PIXEL),
            Mark::Guide => {
                let dash = 6 * PIXEL;
                let gap = 4 * PIXEL;
                canvas.draw(&plotters::element::DashedPathElement::new(
                    places,
                    dash,
                    gap,
                    pen(PIXEL + 1),
                ))
            }
            Mark::Band => canvas.draw(&Polygon::new(places, self.colour.mix(0.25))),
        }
    }
}

/// Text of so many pixels. Plotters divides a font's size by 1.24.
fn font(pixels: i32) -> TextStyle<'static> {
    ("sans-serif", 1.24 * f64::from(pixels * PIXEL)).into_font().color(&INK)
}
