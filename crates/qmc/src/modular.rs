//! Primes and arithmetic modulo an integer.

pub(crate) fn add(a: u64, b: u64, modulus: u64) -> u64 {
    let sum = a + b;
    sum.min(sum.wrapping_sub(modulus))
}

pub(crate) fn multiply(a: u64, b: u64, modulus: u64) -> u64 {
    (u128::from(a) * u128::from(b) % u128::from(modulus)) as u64
}

/// 1, `base`, `base`^2 and so on.
pub(crate) fn powers(base: u64, modulus: u64) -> impl Iterator<Item = u64> {
    std::iter::successors(Some(1 % modulus), move |&power| Some(multiply(power, base, modulus)))
}

pub(crate) fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// By trial division, so for small numbers.
pub(crate) fn is_prime(number: u64) -> bool {
    number >= 2 && (2..=number.isqrt()).all(|divisor| !number.is_multiple_of(divisor))
}

/// The first `count` primes, by the sieve of Eratosthenes.
pub(crate) fn primes(count: usize) -> impl Iterator<Item = u64> {
    // Prime n is below n (ln n + ln ln n) from n = 6 on, which is below this.
    let bound = count * (count.max(1).ilog2() as usize + 2) + 2;
    let mut composite = vec![false; bound];
    let found = (2..bound).filter(move |&number| {
        let prime = !composite[number];
        if prime {
            (number.saturating_mul(number)..bound)
                .step_by(number)
                .for_each(|it| composite[it] = true);
        }
        prime
    });
    found.take(count).map(|prime| prime as u64)
}

/// The least number whose powers give every non-zero residue of `prime`.
pub(crate) fn primitive_root(prime: u64) -> u64 {
    let full = |root| powers(root, prime).skip(1).take(prime as usize - 2).all(|power| power != 1);
    (2..prime).find(|&root| full(root)).unwrap_or(1)
}
