//! Points to try outside the known regions. None of them follows the margin's slope.

use lowvar_core::linalg::vector::scaled;
use lowvar_vrt::pilot;

use super::regions::{Known, Region, dense, sparse, towards};
use crate::model::Space;
use crate::{Generator, Stream};

// These were tuned on the development instances of `cargo xtask audit --events`.

/// The scales of wide probes, as multiples of the distance to the event's likely points. Small ones
/// meet regions of many inputs in proportion, and large ones meet corners often.
const SCALES: [f64; 7] = [0.3, 0.45, 0.6, 0.8, 1.1, 1.6, 2.5];
/// Wide probes have these means in turn, in units of their scale. Inputs of one kind tend to do harm in
/// one direction, so that a region of many of them lies along a diagonal.
const LEANINGS: [f64; 4] = [0.0, 0.6, 0.0, -0.6];
/// The least scale, so that probes are wider than the inputs' own law.
const LEAST_SCALE: f64 = 1.3;
/// No input of a wide probe goes past this multiple of that distance. Farther ones would find nothing
/// more, and would try a model where its author never thought of it.
const FARTHEST: f64 = 2.0;
/// A single input goes this far beyond that distance. One that needs more holds under 1e-3 of the
/// probability.
const BEYOND: f64 = 1.5;
/// Single inputs are tried from the origin, and from this share of the way to a known half-space.
const NEAR_THE_EDGE: f64 = 0.9;
/// The image of a smooth region's center is tried at this multiple, to be inside.
pub(super) const INSIDE: f64 = 1.1;
/// The largest inputs of a region that are exchanged with the others.
const EXCHANGED: usize = 6;
/// An input is exchanged only if it is this large. A smaller one leaves much the same point.
const LARGE: f64 = 1.0;

fn shuffle<T>(items: &mut [T], stream: &mut Stream) {
    for last in 1..items.len() {
        items.swap(last, (stream.uniform() * (last + 1) as f64) as usize);
    }
}

/// `count` normal points of one scale, with each of the leanings in turn.
pub(super) fn of_scale(
    count: usize,
    scale: f64,
    dimension: usize,
    stream: &mut Stream,
) -> Vec<Vec<f64>> {
    LEANINGS
        .iter()
        .cycle()
        .take(count)
        .map(|&leaning| leaned(scale, leaning, dimension, stream))
        .collect()
}

fn leaned(scale: f64, leaning: f64, dimension: usize, stream: &mut Stream) -> Vec<f64> {
    pilot::inputs(Space::Normal, dimension, stream)
        .iter()
        .map(|it| scale * (it + leaning))
        .collect()
}

/// Up to `count` normal points, of each scale in turn, for an event whose likely points are `distance`
/// out.
pub(super) fn wide(
    count: usize,
    distance: f64,
    dimension: usize,
    known: &Known,
    stream: &mut Stream,
) -> Vec<Vec<f64>> {
    let farthest = FARTHEST * distance;
    let probe = |(scale, &leaning): (&f64, &f64)| {
        let mut point = leaned((scale * distance).max(LEAST_SCALE), leaning, dimension, stream);
        point.iter_mut().for_each(|it| *it = it.clamp(-farthest, farthest));
        known.pull_out(&mut point, stream).then_some(point)
    };
    SCALES.iter().cycle().zip(LEANINGS.iter().cycle()).take(count).filter_map(probe).collect()
}

/// Up to `count` points that between them take every input far out on both sides, one at a time or
/// in groups.
///
/// From the origin, that finds an input that fails the system alone. From near a known edge, it
/// finds one that moves the edge, as a rare defect does.
pub(super) fn single_inputs(
    count: usize,
    distance: f64,
    dimension: usize,
    known: &Known,
    stream: &mut Stream,
) -> Vec<Vec<f64>> {
    let near_edges = known.smooth().map(|it| towards(it, NEAR_THE_EDGE, dimension));
    let mut bases: Vec<Vec<f64>> = near_edges.take((count / (2 * dimension)).max(2) - 1).collect();
    bases.push(vec![0.0; dimension]);
    let groups = (count / (2 * bases.len())).clamp(1, dimension);
    let mut inputs: Vec<usize> = (0..dimension).collect();
    let mut points = Vec::new();
    for base in &bases {
        shuffle(&mut inputs, stream);
        for group in inputs.chunks(dimension.div_ceil(groups)) {
            for side in [distance + BEYOND, -distance - BEYOND] {
                let mut point = base.clone();
                group.iter().for_each(|&input| point[input] = side);
                points.extend(known.pull_out(&mut point, stream).then_some(point));
            }
        }
    }
    points
}

/// A rearrangement of a point's inputs. Models often treat many inputs alike, so the image of a
/// region under one is often another.
#[derive(Clone, Copy, Debug)]
enum Exchange {
    /// Every input changes its sign.
    Mirror,
    /// One input does.
    Flip(usize),
    /// Two inputs change places.
    Swap(usize, usize),
    /// Every input moves on by this many places, as when a path's excursion comes later.
    Delay(usize),
}

/// The images of one region that are still to be tried.
#[derive(Debug)]
pub(super) struct Images {
    pub(super) region: Region,
    /// Last first; `None` until they are listed.
    exchanges: Option<Vec<Exchange>>,
}

impl Images {
    pub(super) fn of(region: Region) -> Self {
        Self { region, exchanges: None }
    }

    pub(super) fn is_spent(&self) -> bool {
        self.exchanges.as_ref().is_some_and(Vec::is_empty)
    }

    /// Up to `count` more images outside the known regions, with the likely points `distance` out.
    pub(super) fn take(
        &mut self,
        count: usize,
        distance: f64,
        dimension: usize,
        known: &Known,
        stream: &mut Stream,
    ) -> Vec<Vec<f64>> {
        let center = self.region.center(dimension);
        let point = match self.region {
            // Other inputs have other thresholds, so a corner's go as far as any that matters.
            Region::Corner(_) => {
                let far = |(input, value): (usize, f64)| {
                    (input, (distance + BEYOND).max(value.abs()).copysign(value))
                };
                dense(&sparse(&center).into_iter().map(far).collect::<Vec<_>>(), dimension)
            }
            Region::Smooth(_) => scaled(&center, INSIDE),
        };
        let is_corner = matches!(self.region, Region::Corner(_));
        let exchanges = self.exchanges.get_or_insert_with(|| list(&center, is_corner, stream));
        let images = std::iter::from_fn(|| exchanges.pop()).map(|it| it.apply(&point));
        images.filter(|it| !known.contains(it)).take(count).collect()
    }
}

/// The exchanges to try on a center, the first last.
fn list(center: &[f64], is_corner: bool, stream: &mut Stream) -> Vec<Exchange> {
    let inputs = 0..center.len();
    let largest = sparse(center).into_iter().take(EXCHANGED);
    let large: Vec<usize> =
        largest.filter(|(_, it)| it.abs() > LARGE).map(|(input, _)| input).collect();
    let mut swaps = Vec::new();
    for &input in &large {
        let differs = |&other: &usize| (center[input] - center[other]).abs() > LARGE;
        swaps.extend(inputs.clone().filter(differs).map(|other| Exchange::Swap(input, other)));
    }
    // With one large input, a delay is much the same as a swap.
    let mut delays: Vec<_> =
        inputs.skip(1).filter(|_| large.len() != 1).map(Exchange::Delay).collect();
    shuffle(&mut swaps, stream);
    shuffle(&mut delays, stream);
    // Components are alike in any order, but the inputs of a smooth region are as likely a path's steps.
    let (first, second) = if is_corner { (swaps, delays) } else { (delays, swaps) };
    let signs = large.into_iter().map(Exchange::Flip).chain([Exchange::Mirror]);
    second.into_iter().chain(first).chain(signs).collect()
}

impl Exchange {
    fn apply(self, point: &[f64]) -> Vec<f64> {
        let mut image = point.to_vec();
        match self {
            Self::Mirror => image.iter_mut().for_each(|it| *it = -*it),
            Self::Flip(input) => image[input] = -image[input],
            Self::Swap(input, other) => image.swap(input, other),
            Self::Delay(places) => image.rotate_right(places),
        }
        image
    }
}
