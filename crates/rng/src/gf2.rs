//! Polynomials over GF(2), for jumping a generator that is linear in its bits.
//!
//! If `T` is the step and x^n = p(x) modulo its characteristic polynomial, then `T^n = p(T)`. The
//! coefficient of x^i is bit `i % 64` of word `i / 64`.

/// A characteristic polynomial, as a modulus. Reduction is quick when it has few terms.
pub(crate) struct Characteristic {
    degree: usize,
    /// The exponents of the other terms.
    lower: Vec<usize>,
}

/// The exponents of a polynomial's terms, in rising order.
pub(crate) fn exponents(polynomial: &[u64]) -> Vec<usize> {
    let mut found = Vec::with_capacity(32 * polynomial.len());
    for (index, &(mut word)) in polynomial.iter().enumerate() {
        while word != 0 {
            found.push(64 * index + word.trailing_zeros() as usize);
            word &= word - 1;
        }
    }
    found
}

/// Adds `word` times x^`shift`.
#[inline(always)]
pub(crate) fn add_shifted(sum: &mut [u64], word: u64, shift: usize) {
    let wide = u128::from(word) << (shift % 64);
    sum[shift / 64] ^= wide as u64;
    sum[shift / 64 + 1] ^= (wide >> 64) as u64;
}

/// Moves bit `i` to bit `2i`, which squares a polynomial.
fn spread(half: u32) -> u64 {
    let masks = [
        0x0000_ffff_0000_ffff,
        0x00ff_00ff_00ff_00ff,
        0x0f0f_0f0f_0f0f_0f0f,
        0x3333_3333_3333_3333,
        0x5555_5555_5555_5555,
    ];
    masks
        .iter()
        .zip([16, 8, 4, 2, 1])
        .fold(half.into(), |word, (mask, by)| (word | word << by) & mask)
}

impl Characteristic {
    pub(crate) fn new(polynomial: &[u64]) -> Self {
        let mut lower = exponents(polynomial);
        Self { degree: lower.pop().unwrap_or(0), lower }
    }

    pub(crate) fn power_of_x(&self, exponent: u128) -> Vec<u64> {
        let bits = (0..u128::BITS).rev();
        bits.fold(vec![1], |power, bit| self.square(&power, exponent >> bit & 1 == 1))
    }

    /// The square of `polynomial`, multiplied by x if `times_x`.
    pub(crate) fn square(&self, polynomial: &[u64], times_x: bool) -> Vec<u64> {
        let last = self.degree / 64;
        let halves = polynomial.iter().flat_map(|&word| [word as u32, (word >> 32) as u32]);
        let mut square: Vec<_> = halves.map(|half| spread(half) << u32::from(times_x)).collect();
        square.resize(2 * last + 3, 0);
        for index in (last..square.len()).rev() {
            let kept = if index == last { self.degree % 64 } else { 0 };
            // Terms close below the leading one land in the same word again.
            while square[index] >> kept != 0 {
                let excess = square[index] >> kept;
                square[index] ^= excess << kept;
                for exponent in &self.lower {
                    add_shifted(&mut square, excess, 64 * index + kept - self.degree + exponent);
                }
            }
        }
        square.truncate(last + 1);
        square
    }
}
