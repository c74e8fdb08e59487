//! Digital randomisations in any prime base.

use lowvar_core::rng::{Generator, cpu, open_unit};

use super::{
    DigitPermutation, DigitalShift, LinearMatrixScramble, NestedUniformScramble, Randomization,
    draw_words, hash,
};
use crate::digital_net::DIGITS;
use crate::digits::{DigitSequence, Digits, Odometer, Radix};
use crate::point_set::shape_of;
use crate::walk::MIDDLE;
use crate::{Faure, Halton, PointSet, modular};

/// Up to this many non-zero digits take an exact shuffle. Chosen, not tuned: 16! is about 2^44, so
/// one 64-bit key picks a permutation almost evenly.
const MOST_SHUFFLED: u64 = 16;
/// The rounds of the swap-or-not shuffle. Chosen, not tuned: the multiplier after them already
/// makes pairs uniform, so they need only break up its linearity.
const SWAP_ROUNDS: u64 = 6;

/// [`Faure`] or [`Halton`] points after a digital randomisation.
#[derive(Clone, Debug)]
pub struct ScrambledDigits {
    sequence: DigitSequence,
    keys: Vec<u64>,
    write: fn(Radix, u64, u64, &mut [f64]),
}

impl PointSet for ScrambledDigits {
    shape_of!(sequence);

    fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]) {
        (self.write)(self.sequence.coordinates[coordinate], self.keys[coordinate], start, out);
    }
}

/// Takes the leading digit in `base` off a fraction of 64 bits.
#[inline(always)]
fn take_digit(fraction: &mut u64, base: u64) -> u64 {
    let product = u128::from(*fraction) * u128::from(base);
    *fraction = product as u64;
    (product >> 64) as u64
}

/// The point at `fraction` of the way through a cell. The fraction stands for all further digits.
#[inline(always)]
fn inside(radix: Radix, cell: u64, fraction: u64) -> f64 {
    ((cell as f64 + open_unit(fraction)) / radix.cells as f64).clamp(1.0 - MIDDLE, MIDDLE)
}

/// The digits of a uniform cell, and a uniform fraction of one.
fn random_point(radix: Radix, key: u64) -> (Digits, u64) {
    let mut digits = [0; DIGITS];
    let mut fraction = hash(key, 0);
    digits[..radix.digits].fill_with(|| take_digit(&mut fraction, radix.base));
    (digits, hash(key, 1))
}

/// Where the random permutation `key` of the digits, which fixes 0, takes `digit`.
///
/// Adding a uniform digit gives a random permutation of them all. In small bases it is uniform. In
/// large ones it is exactly uniform on any two digits, which is all that a variance depends on.
#[inline(always)]
fn permute(key: u64, base: u64, digit: u64) -> u64 {
    if digit == 0 || base == 2 {
        return digit;
    }
    let count = base - 1;
    let mut place = digit - 1;
    if count <= MOST_SHUFFLED {
        // Follow one item through a Fisher-Yates shuffle.
        let mut fraction = key;
        for item in 1..count {
            let other = take_digit(&mut fraction, item + 1);
            place = if place == item {
                other
            } else if place == other {
                item
            } else {
                place
            };
        }
        return place + 1;
    }
    // The swap-or-not shuffle of Hoang, Morris and Rogaway, then a random multiplier.
    for round in 1..=SWAP_ROUNDS {
        let mut fraction = hash(key, round);
        let partner = modular::add(take_digit(&mut fraction, count), count - 1 - place, count);
        place = if hash(fraction, place.max(partner)) >> 63 == 1 { partner } else { place };
    }
    (place + 1) * (take_digit(&mut hash(key, 0), count) + 1) % base
}

/// A coordinate under a [`DigitalShift`].
fn write_shifted(radix: Radix, key: u64, start: u64, out: &mut [f64]) {
    let (shift, fraction) = random_point(radix, key);
    let map = |row: usize, digit| modular::add(digit, shift[row], radix.base);
    radix.write_mapped(start, out, map, |cell| inside(radix, cell, fraction));
}

/// A coordinate under a [`DigitPermutation`].
fn write_permuted(radix: Radix, key: u64, start: u64, out: &mut [f64]) {
    let (shift, fraction) = random_point(radix, key);
    let image = |row: usize, digit| {
        modular::add(permute(hash(key, 2 + row as u64), radix.base, digit), shift[row], radix.base)
    };
    // The first digit changes at every point, so its permutation is worth a table.
    let tabled = if radix.base < out.len() as u64 { radix.base } else { 0 };
    let table: Vec<u64> = (0..tabled).map(|digit| image(0, digit)).collect();
    let map = |row: usize, digit: u64| match table.get(digit as usize) {
        Some(&image) if row == 0 => image,
        _ => image(row, digit),
    };
    radix.write_mapped(start, out, map, |cell| inside(radix, cell, fraction));
}

/// A coordinate under a [`LinearMatrixScramble`].
fn write_linear(radix: Radix, key: u64, start: u64, out: &mut [f64]) {
    let (shift, tail_key) = random_point(radix, key);
    let columns = radix.columns(start + out.len() as u64);
    // Multiply the generating matrix by a random lower-triangular one with a non-zero diagonal,
    // whose columns are drawn one at a time.
    let mut products = vec![[0; DIGITS]; columns.len()];
    for row in 0..columns.len() {
        let (mut random, _) = random_point(radix, hash(key, 2 + 2 * row as u64));
        random[row] = 1 + take_digit(&mut hash(key, 3 + 2 * row as u64), radix.base - 1);
        for (product, column) in products.iter_mut().zip(&columns).filter(|it| it.1[row] != 0) {
            (row..radix.digits).for_each(|below| product[below] += column[row] * random[below]);
        }
    }
    products
        .as_flattened_mut()
        .iter_mut()
        .filter(|it| **it >= radix.base)
        .for_each(|it| *it %= radix.base);
    let odometer = Odometer::new(radix, products, Some(shift), start);
    let weights = radix.weights();
    cpu::vectorize(
        #[inline(always)]
        || {
            odometer.write(
                out,
                #[inline(always)]
                |digits| {
                    let cell =
                        digits.iter().zip(&weights).map(|(digit, weight)| digit * weight).sum();
                    inside(radix, cell, hash(tail_key, cell))
                },
            );
        },
    );
}

/// A coordinate under a [`NestedUniformScramble`].
///
/// Each prefix that ends in a non-zero digit has a random fraction, whose digits are the images of
/// the zeros that follow it. So the digits past an index's last cost nothing.
fn write_nested(radix: Radix, key: u64, start: u64, out: &mut [f64]) {
    let columns = radix.columns(start + out.len() as u64);
    let used = columns.len();
    let mut digits = [0; DIGITS];
    let rest = radix.weights()[used - 1];
    Odometer::new(radix, columns, None, start).write(out, |changed| {
        digits.iter_mut().zip(changed).for_each(|(digit, &new)| *digit = new);
        // Nodes are numbered by a 1 followed by the prefix.
        let mut node = 1;
        let mut cell = 0;
        let mut fraction = hash(key, 0);
        for &digit in &digits[..used] {
            let image = permute(hash(key, 2 * node + 1), radix.base, digit);
            let image = modular::add(image, take_digit(&mut fraction, radix.base), radix.base);
            (node, cell) = (node * radix.base + digit, cell * radix.base + image);
            fraction = if digit == 0 { fraction } else { hash(key, 2 * node) };
        }
        let cell = cell * rest + take_digit(&mut fraction, rest);
        inside(radix, cell, fraction)
    });
}

macro_rules! randomizations {
    ($($randomization:ty => $write:ident),*) => {$(
        randomizations!($randomization, $write, Faure);
        randomizations!($randomization, $write, Halton);
    )*};
    ($randomization:ty, $write:ident, $set:ty) => {
        impl Randomization<$set> for $randomization {
            type Output = ScrambledDigits;

            fn randomize<G: Generator + ?Sized>(&self, set: &$set, generator: &mut G) -> Self::Output {
                let keys = draw_words(set.dimension(), generator);
                ScrambledDigits { sequence: set.0.clone(), keys, write: $write }
            }
        }
    };
}
randomizations!(
    DigitalShift => write_shifted,
    DigitPermutation => write_permuted,
    LinearMatrixScramble => write_linear,
    NestedUniformScramble => write_nested
);
