//! Numbers with a separate binary exponent.

mod numeric;

use std::f64::consts::{LN_2, LOG2_E, LOG10_2};
use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};

use num_traits::Pow;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::math;
use crate::stored::Float;

/// A number `mantissa * 2^exponent`, with the precision of an `f64` and a far wider range.
///
/// The variance of a probability of 1e-250, or a count of 2^2000, does not fit an `f64`. Within
/// the normal range of an `f64`, arithmetic gives the same bits as `f64` arithmetic. It is stored
/// as a number and a binary exponent, which is 0 within that range. It implements `Zero`, `One`,
/// `Inv`, `Pow<i32>` and `FromPrimitive` of `num-traits`, so it can fill an `ndarray` or a generic sum.
///
/// ```
/// use lowvar_core::Scaled;
///
/// let tiny = Scaled::from(1e-250);
/// assert_eq!((tiny * tiny).to_f64(), 0.0);
/// assert_eq!((tiny * tiny).sqrt().to_f64(), 1e-250);
/// assert_eq!(format!("{:.3}", Scaled::new(1.0, 2000)), "1.148e602");
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Scaled {
    /// From 1/2 up to 1 in size, or zero or not finite with an exponent of 0.
    mantissa: f64,
    exponent: i32,
}

impl Scaled {
    /// Exponents saturate here. Derived: the sum of two never overflows.
    const LIMIT: i32 = 1 << 29;
    /// A number with a smaller exponent than this is a normal `f64`. Derived: those end at 2^-1022.
    const PLAIN_EXPONENT: i32 = 1000;
    /// The same bound for natural logarithms. Derived: e^700 is about 2^1010.
    const PLAIN_LN: f64 = 700.0;

    /// `value * 2^exponent`.
    pub fn new(value: f64, exponent: i32) -> Self {
        if value == 0.0 || !value.is_finite() {
            return Self { mantissa: value, exponent: 0 };
        }
        let (mantissa, own) = libm::frexp(value);
        Self { mantissa, exponent: exponent.saturating_add(own).clamp(-Self::LIMIT, Self::LIMIT) }
    }

    /// e^`ln_value`.
    pub fn from_ln(ln_value: f64) -> Self {
        if ln_value.abs() < Self::PLAIN_LN || !ln_value.is_finite() {
            return math::exp(ln_value).into();
        }
        let power = (ln_value * LOG2_E).round();
        Self::new(math::exp((ln_value - power * LN_2).clamp(-1.0, 1.0)), power as i32)
    }

    /// The nearest `f64`, which may be zero or infinite.
    pub fn to_f64(self) -> f64 {
        libm::scalbn(self.mantissa, self.exponent)
    }

    /// The natural logarithm: minus infinity for zero, and NaN for a negative number.
    pub fn ln(self) -> f64 {
        if self.exponent.abs() < Scaled::PLAIN_EXPONENT {
            return math::ln(self.to_f64());
        }
        math::ln(self.mantissa) + f64::from(self.exponent) * LN_2
    }

    /// The square root.
    #[must_use]
    pub fn sqrt(self) -> Self {
        let odd = self.exponent.rem_euclid(2);
        Self::new((self.mantissa * f64::from(1 + odd)).sqrt(), (self.exponent - odd) / 2)
    }

    /// The absolute value.
    #[must_use]
    pub fn abs(self) -> Self {
        Self { mantissa: self.mantissa.abs(), ..self }
    }

    /// Whether the number is exactly zero.
    pub fn is_zero(self) -> bool {
        self.mantissa == 0.0
    }

    /// Whether the number is neither NaN nor infinite. It may still be too large for an `f64`.
    pub fn is_finite(self) -> bool {
        self.mantissa.is_finite()
    }

    /// The number as `digits * 10^power`, with `digits` from 1 up to 10 in size.
    pub(crate) fn decimal(self) -> (f64, i32) {
        if self.is_zero() || !self.is_finite() {
            return (self.mantissa, 0);
        }
        let log = libm::log10(self.mantissa.abs()) + f64::from(self.exponent) * LOG10_2;
        let power = log.floor() as i32;
        let digits = (self / Self::power_of_ten(power)).to_f64();
        match digits.abs() {
            ..1.0 => (digits * 10.0, power - 1),
            10.0.. => (digits / 10.0, power + 1),
            _ => (digits, power),
        }
    }

    pub(crate) fn power_of_ten(power: i32) -> Self {
        Self::from(10.0).pow(power)
    }
}

impl From<f64> for Scaled {
    fn from(value: f64) -> Self {
        Self::new(value, 0)
    }
}

impl From<(f64, i32)> for Scaled {
    fn from((value, exponent): (f64, i32)) -> Self {
        Self::new(value, exponent)
    }
}

/// A value and a binary exponent, which is 0 for numbers well inside the range of an `f64`.
impl From<Scaled> for (f64, i32) {
    fn from(it: Scaled) -> Self {
        if it.exponent.abs() < Scaled::PLAIN_EXPONENT {
            (it.to_f64(), 0)
        } else {
            (it.mantissa, it.exponent)
        }
    }
}

impl<T: Into<Scaled>> Add<T> for Scaled {
    type Output = Self;

    fn add(self, other: T) -> Self {
        let other = other.into();
        if self.is_zero() || other.is_zero() {
            return if self.is_zero() { other } else { self };
        }
        let exponent = self.exponent.max(other.exponent);
        let aligned = |it: Self| libm::scalbn(it.mantissa, it.exponent - exponent);
        Self::new(aligned(self) + aligned(other), exponent)
    }
}

impl<T: Into<Scaled>> Sub<T> for Scaled {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        self.add(other.into().neg())
    }
}

impl<T: Into<Scaled>> Mul<T> for Scaled {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        let other = other.into();
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl<T: Into<Scaled>> Div<T> for Scaled {
    type Output = Self;

    fn div(self, other: T) -> Self {
        let other = other.into();
        Self::new(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

impl Neg for Scaled {
    type Output = Self;

    fn neg(self) -> Self {
        Self { mantissa: -self.mantissa, ..self }
    }
}

impl std::iter::Sum for Scaled {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), |sum, term| sum + term)
    }
}

impl PartialOrd for Scaled {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        if self == other {
            return Some(std::cmp::Ordering::Equal);
        }
        (*self - *other).mantissa.partial_cmp(&0.0)
    }
}

/// Scientific notation, with six decimals unless a precision is given.
impl fmt::Display for Scaled {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (digits, power) = self.decimal();
        let precision = formatter.precision().unwrap_or(6);
        let rounded = format!("{digits:.precision$}");
        if rounded.trim_start_matches('-').starts_with("10") {
            return write!(formatter, "{:.precision$}e{}", digits.signum(), power + 1);
        }
        write!(formatter, "{rounded}e{power}")
    }
}

impl Serialize for Scaled {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (value, exponent) = (*self).into();
        (Float(value), exponent).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Scaled {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(deserializer)
            .map(|(Float(value), exponent)| Self::new(value, exponent))
    }
}
