//! Fitting, evaluating and solving polynomials, whose coefficients run from the lowest degree up.

/// A polynomial is solved to one of this many cells, and is a straight line inside it. Derived: the
/// line's error goes as the square of a cell's width, which is then one rounding.
const CELLS: f64 = (1 << 26) as f64;

/// One end of the bracket about a solution.
struct End {
    cell: f64,
    value: f64,
}

/// The s from 0 to 1 at which a polynomial in 2s - 1, which rises from 0 to 1, reaches `share`.
///
/// Newton's method on a fixed grid of cells, then a line through the cell. Rounding cannot make
/// the answer fall as `share` rises, as it could if Newton's method ran to the end.
pub(super) fn solve_polynomial<const N: usize>(
    terms: &[f64; N],
    share: f64,
    newton_steps: u32,
) -> f64 {
    let mut low = End { cell: 0.0, value: 0.0 };
    let mut high = End { cell: CELLS, value: 1.0 };
    let mut guess = share * CELLS;
    let mut steps = 0;
    while high.cell - low.cell > 1.0 {
        steps += 1;
        if steps > newton_steps || !(low.cell - 1.0..=high.cell + 1.0).contains(&guess) {
            guess = 0.5 * (low.cell + high.cell);
        }
        let cell = f64::from(guess as u32).clamp(low.cell + 1.0, high.cell - 1.0);
        let [value, slope] = evaluate(terms, cell * (2.0 / CELLS) - 1.0);
        *(if value < share { &mut low } else { &mut high }) = End { cell, value };
        guess = cell + (share - value) / slope * (0.5 * CELLS);
    }
    let inside =
        if share > low.value { (share - low.value) / (high.value - low.value) } else { 0.0 };
    (low.cell + inside) / CELLS
}

/// Turns values at `places` into a polynomial's coefficients, by Björck and Pereyra's algorithm.
pub(super) fn interpolate<const N: usize>(places: &[f64; N], terms: &mut [f64; N]) {
    // Newton's divided differences.
    for order in 1..N {
        for index in (order..N).rev() {
            terms[index] =
                (terms[index] - terms[index - 1]) / (places[index] - places[index - order]);
        }
    }
    // From Newton's form to powers.
    for order in (0..N - 1).rev() {
        for index in order..N - 1 {
            terms[index] -= places[order] * terms[index + 1];
        }
    }
}

/// A polynomial and its derivative.
pub(super) fn evaluate(terms: &[f64], t: f64) -> [f64; 2] {
    terms.iter().rev().fold([0.0; 2], |[value, slope], term| [value * t + term, slope * t + value])
}
