//! The stored form of moments, and its checks.

use serde::Deserialize;

use super::{Moments, Variable};
use crate::stored::{self, MOST_COUNT};
use crate::{Error, check, sizes};

/// A stored exponent is smaller than this in size. Derived: the power of two above
/// [`super::MOST_GIVEN_EXPONENT`] plus the exponent of any `f64`.
const STORED_EXPONENT_LIMIT: u32 = 1 << 29;

/// [`Moments`] as read from storage, before its shape is checked.
#[derive(Deserialize)]
pub(super) struct Stored {
    count: u64,
    #[serde(deserialize_with = "stored::read")]
    variables: Vec<Variable>,
    #[serde(deserialize_with = "stored::read")]
    products: Vec<f64>,
}

impl TryFrom<Stored> for Moments {
    type Error = Error;

    fn try_from(Stored { count, variables, products }: Stored) -> Result<Self, Error> {
        Self { count, variables, products, linked: None, refused: None }.checked()
    }
}

/// Moments that may have [linked](Moments::linked) variables, in a format that names its
/// fields. Only checkpoints hold such moments, so the form that users store needs no field for them.
#[derive(Deserialize)]
#[serde(remote = "Moments")]
struct LinkedForm {
    count: u64,
    variables: Vec<Variable>,
    products: Vec<f64>,
    linked: Option<Vec<usize>>,
    #[serde(skip)]
    refused: Option<usize>,
}

impl Moments {
    /// `#[serde(deserialize_with)]` for moments that may have [linked](Self::linked) variables.
    ///
    /// # Errors
    /// If the format does, or the moments are inconsistent.
    #[doc(hidden)]
    pub fn read_linked<'de, D: serde::Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Self, D::Error> {
        LinkedForm::deserialize(deserializer)?.checked().map_err(serde::de::Error::custom)
    }

    fn checked(self) -> Result<Self, Error> {
        let Self { count, variables, products, .. } = &self;
        let expected = Self::products(variables.len(), self.links());
        check::dimension("the stored products", expected, products.len())?;
        if let Some(link) = self.links().into_iter().flatten().find(|&&it| it >= variables.len()) {
            return Err(Error::invalid("stored link", link, "must be one of the variables"));
        }
        for (index, variable) in variables.iter().enumerate() {
            check::finite("stored mean", variable.mean)?;
            check::non_negative("stored largest value", variable.largest)?;
            let squares = self.place(index, index).map_or(0.0, |place| products[place]);
            check::non_negative("stored sum of squares", squares)?;
        }
        products.iter().try_for_each(|&sum| check::finite("stored product", sum).map(drop))?;
        sizes::at_most("the stored count", *count, MOST_COUNT)?;
        match variables.iter().find(|it| it.exponent.unsigned_abs() >= STORED_EXPONENT_LIMIT) {
            Some(it) => Err(Error::invalid("stored exponent", it.exponent, "must be below 2^29")),
            None => Ok(self),
        }
    }
}
