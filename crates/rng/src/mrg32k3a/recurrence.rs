//! The two recurrences of MRG32k3a: steps and jumps.

/// The last three values of each component, oldest first.
pub(crate) type State = [[u32; 3]; 2];
type Matrix = [[u32; 3]; 3];

/// The components' moduli. Published: L'Ecuyer (1999), as are the multipliers.
pub(super) const MODULI: [u64; 2] = [(1 << 32) - 209, (1 << 32) - 22853];
/// The weights of the state in the next value.
pub(super) const MULTIPLIERS: [[i64; 3]; 2] = [[-810_728, 1_403_580, 0], [-1_370_589, 0, 527_612]];
/// The reference multiplies by this rounded reciprocal; a division would differ in the last bit.
pub(super) const NORM: f64 = 1.0 / (MODULI[0] + 1) as f64;

#[inline(always)]
const fn dot(component: usize, a: &[u32; 3], b: &[u32; 3]) -> u32 {
    let modulus = MODULI[component];
    let mut sum = 0;
    let mut place = 0;
    while place < 3 {
        // 2^32 is a small residue, so folding the high half keeps the sum within a word.
        let product = a[place] as u64 * b[place] as u64;
        sum += (product >> 32) * ((1 << 32) - modulus) + (product & 0xffff_ffff);
        place += 1;
    }
    (sum % modulus) as u32
}

/// The row vector `row` times `matrix`.
pub(super) const fn row_times(component: usize, row: &[u32; 3], matrix: &Matrix) -> [u32; 3] {
    let [a, b, c] = matrix;
    [
        dot(component, row, &[a[0], b[0], c[0]]),
        dot(component, row, &[a[1], b[1], c[1]]),
        dot(component, row, &[a[2], b[2], c[2]]),
    ]
}

pub(super) const fn step_matrix(component: usize) -> Matrix {
    let [a, b, c] = MULTIPLIERS[component];
    [[0, 1, 0], [0, 0, 1], [(MODULI[component] as i64 + a) as u32, b as u32, c as u32]]
}

/// `POWERS[i]` takes 2^i steps.
static POWERS: [[Matrix; 2]; 191] = {
    let mut powers = [[step_matrix(0), step_matrix(1)]; 191];
    let mut entry = 6;
    while entry < 6 * powers.len() {
        let power = entry / 6;
        let component = entry / 3 % 2;
        let row = entry % 3;
        let half = powers[power - 1][component];
        powers[power][component][row] = row_times(component, &half[row], &half);
        entry += 1;
    }
    powers
};

/// Takes a step and returns the combined value, from 1 to the first modulus.
#[inline(always)]
pub(super) fn step(state: &mut State) -> u64 {
    let [a, b, c] = state[0].map(u64::from);
    let [d, e, f] = state[1].map(u64::from);
    let x = (1_403_580 * b + 810_728 * (MODULI[0] - a)) % MODULI[0];
    let y = (527_612 * f + 1_370_589 * (MODULI[1] - d)) % MODULI[1];
    *state = [[b as u32, c as u32, x as u32], [e as u32, f as u32, y as u32]];
    std::hint::select_unpredictable(x > y, x, x + MODULI[0]) - y
}

#[inline(always)]
pub(super) fn apply(first: &[[u32; 3]], second: &[[u32; 3]], [x, y]: &State) -> State {
    [
        [dot(0, &first[0], x), dot(0, &first[1], x), dot(0, &first[2], x)],
        [dot(1, &second[0], y), dot(1, &second[1], y), dot(1, &second[2], y)],
    ]
}

/// The state `count` times 2^`log_stride` steps on.
#[inline]
pub(super) fn jump(mut state: State, mut count: u128, log_stride: usize) -> State {
    while count != 0 {
        let [first, second] = &POWERS[log_stride + count.trailing_zeros() as usize];
        state = apply(first, second, &state);
        count &= count - 1;
    }
    state
}
