//! The random part of a random walk's steps, drawn for many steps at a time.

use lowvar_core::math;
use lowvar_core::rng::Generator;

use super::adaptation::Shape;

/// For each step, its increment at scale 1 and the logarithm of the uniform that decides it. They
/// are what single steps would draw, bit for bit.
#[derive(Clone, Default)]
pub(super) struct Noise {
    rows: Vec<f64>,
    ln_uniforms: Vec<f64>,
    /// The normals and the increments, a column for each coordinate.
    columns: [Vec<f64>; 2],
}

impl Noise {
    /// The most steps to draw at a time. Chosen, not tuned: the batches shrink as the dimension
    /// grows, so that they stay in the cache.
    pub(super) fn most_steps(dimension: usize) -> u64 {
        match dimension {
            ..=32 => 64,
            33..=2048 => 16,
            _ => 1,
        }
    }

    /// Draws the noise of `steps` steps. Each takes a row of `dimension` + 1 uniforms, of which the
    /// last decides it.
    pub(super) fn draw(
        &mut self,
        steps: usize,
        (shape, dimension): (&Shape, usize),
        generator: &mut dyn Generator,
    ) {
        let width = dimension + 1;
        self.rows.resize(steps * width, 0.0);
        generator.fill_uniform(&mut self.rows);
        self.ln_uniforms.clear();
        self.ln_uniforms.extend(self.rows.chunks_exact(width).map(|row| row[dimension]));
        math::ln_in_place(&mut self.ln_uniforms);
        match shape {
            Shape::Diagonal(sizes) => {
                math::normal_quantile_in_place(&mut self.rows);
                // A walk that was never tuned has nothing to scale, and short rows are slow to visit.
                if sizes.iter().any(|&size| size != 1.0) {
                    for row in self.rows.chunks_exact_mut(width) {
                        row.iter_mut().zip(sizes).for_each(|(z, size)| *z *= size);
                    }
                }
            }
            Shape::Full(_, map) => {
                // The linear map works on columns, so the rows are transposed and then back.
                self.columns.iter_mut().for_each(|it| it.resize(steps * dimension, 0.0));
                let [normals, increments] = &mut self.columns;
                for (index, column) in normals.chunks_exact_mut(steps).enumerate() {
                    let rows = self.rows.chunks_exact(width);
                    column.iter_mut().zip(rows).for_each(|(z, row)| *z = row[index]);
                }
                math::normal_quantile_in_place(normals);
                map.apply(normals, increments, steps);
                for (index, column) in increments.chunks_exact(steps).enumerate() {
                    let rows = self.rows.chunks_exact_mut(width);
                    rows.zip(column).for_each(|(row, &increment)| row[index] = increment);
                }
            }
        }
    }

    #[inline]
    pub(super) fn steps(&self, dimension: usize) -> impl Iterator<Item = (&[f64], f64)> {
        let increments = self.rows.chunks_exact(dimension + 1).map(move |row| &row[..dimension]);
        increments.zip(self.ln_uniforms.iter().copied())
    }
}
