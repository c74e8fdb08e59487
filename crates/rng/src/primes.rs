//! Factoring words, to find the period of a linear congruential generator.

use crate::modulus::Modulus;

/// As bases of the Miller-Rabin test, these decide every number below 2^64.
const SMALL_PRIMES: [u64; 12] = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37];

pub(crate) fn gcd(a: u128, b: u128) -> u128 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// The distinct prime factors of a number from 1 to 2^64.
pub(crate) fn prime_factors(number: u128) -> Vec<u64> {
    let mut primes = Vec::new();
    let mut pending = vec![(number >> number.trailing_zeros()) as u64];
    primes.extend(number.is_multiple_of(2).then_some(2));
    while let Some(part) = pending.pop() {
        match SMALL_PRIMES.into_iter().find(|&prime| prime < part && part % prime == 0) {
            Some(prime) => pending.extend([prime, part / prime]),
            None if part == 1 => {}
            None if is_prime(part) => primes.push(part),
            None => {
                let divisor = rho(part);
                pending.extend([divisor, part / divisor]);
            }
        }
    }
    primes.sort_unstable();
    primes.dedup();
    primes
}

/// The Miller-Rabin test of an odd number above 1.
fn is_prime(number: u64) -> bool {
    let modulus = Modulus { largest: number - 1 };
    let twos = modulus.largest.trailing_zeros();
    SMALL_PRIMES.into_iter().filter(|&base| base < number).all(|base| {
        let odd_power = (twos..64).rev().fold(1, |power, bit| {
            let factor = if modulus.largest >> bit & 1 == 1 { base } else { 1 };
            modulus.mul_add(modulus.mul_add(power, power, 0), factor, 0)
        });
        let squares = std::iter::successors(Some(odd_power), |&x| Some(modulus.mul_add(x, x, 0)));
        odd_power == 1 || squares.take(twos as usize).any(|x| x == modulus.largest)
    })
}

/// A proper divisor of a composite with no small factor, by Pollard's rho method: about 2^16 steps.
fn rho(number: u64) -> u64 {
    let modulus = Modulus { largest: number - 1 };
    let mut slow = 2;
    let mut fast = 2;
    let mut shift = 1;
    loop {
        let step = |x| modulus.mul_add(x, x, shift);
        (slow, fast) = (step(slow), step(step(fast)));
        match gcd(slow.abs_diff(fast).into(), number.into()) as u64 {
            1 => {}
            divisor if divisor < number => return divisor,
            _ => (slow, fast, shift) = (2, 2, shift + 1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::prime_factors;

    #[test]
    fn hard_numbers_are_factored() {
        assert_eq!(prime_factors(1 << 64), [2]);
        assert_eq!(prime_factors((1 << 64) - 1), [3, 5, 17, 257, 641, 65537, 6_700_417]);
        assert_eq!(prime_factors(4_294_967_291 * 4_294_967_279), [4_294_967_279, 4_294_967_291]);
        assert_eq!(prime_factors(41 * 41), [41]);
        // A strong pseudoprime to the first nine prime bases.
        assert_eq!(prime_factors(3_825_123_056_546_413_051), [149_491, 747_451, 34_233_211]);
    }
}
