//! [`Scaled`] as a number of `num-traits`, so that generic code can compute with it.

use std::ops::{AddAssign, DivAssign, MulAssign, SubAssign};

use num_traits::{FromPrimitive, Inv, One, Pow, Zero};

use super::Scaled;

// `ToPrimitive` is left out: wherever it is in scope, its `to_f64` would take the place of the inherent
// method on a reference, and return another type.

impl Zero for Scaled {
    fn zero() -> Self {
        Self::default()
    }

    fn is_zero(&self) -> bool {
        Self::is_zero(*self)
    }
}

impl One for Scaled {
    fn one() -> Self {
        Self::from(1.0)
    }
}

impl Inv for Scaled {
    type Output = Self;

    fn inv(self) -> Self {
        Self::one() / self
    }
}

/// By repeated squaring.
impl Pow<i32> for Scaled {
    type Output = Self;

    fn pow(self, power: i32) -> Self {
        let mut result = Self::one();
        let mut square = self;
        let mut bits = power.unsigned_abs();
        while bits > 0 {
            if bits & 1 == 1 {
                result *= square;
            }
            square *= square;
            bits >>= 1;
        }
        if power < 0 { result.inv() } else { result }
    }
}

impl FromPrimitive for Scaled {
    fn from_i64(value: i64) -> Option<Self> {
        Some((value as f64).into())
    }

    fn from_u64(value: u64) -> Option<Self> {
        Some((value as f64).into())
    }

    fn from_f64(value: f64) -> Option<Self> {
        Some(value.into())
    }
}

macro_rules! assign {
    ($($name:ident, $method:ident, $operator:tt;)*) => {$(
        impl<T: Into<Scaled>> $name<T> for Scaled {
            fn $method(&mut self, other: T) {
                *self = *self $operator other;
            }
        }
    )*};
}

assign! {
    AddAssign, add_assign, +;
    SubAssign, sub_assign, -;
    MulAssign, mul_assign, *;
    DivAssign, div_assign, /;
}
