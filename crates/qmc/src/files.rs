//! Readers for Joe and Kuo's format, and for LDData's `lattice` and `dnet` formats.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::Path;

use lowvar_core::{Error, text};

use crate::digital_net::DIGITS;
use crate::lattice::MAX_SIZE;
use crate::point_set::MAX_DIMENSION;
use crate::sobol::Directions;
use crate::{DigitalNet, Lattice, Sobol};

/// The largest file that is read. Chosen, not tuned: it bounds the memory that a wrong file can
/// take.
const MAX_BYTES: u64 = 1 << 28;
/// The values of a `u64`.
const WORDS: RangeInclusive<u128> = 0..=u64::MAX as u128;

/// The lines of a file that hold something other than a comment.
struct Lines<'a> {
    format: &'static str,
    rest: std::str::Lines<'a>,
    /// The number of the line being read, and what is left of it.
    number: usize,
    fields: std::str::SplitWhitespace<'a>,
}

impl<'a> Lines<'a> {
    fn new(format: &'static str, text: &'a str) -> Self {
        Self { format, rest: text.lines(), number: 0, fields: "".split_whitespace() }
    }

    fn error(&self, cause: impl Display) -> Error {
        Error::parse(self.format, self.number.max(1), cause)
    }

    fn peek(&self) -> Option<&'a str> {
        self.fields.clone().next()
    }

    /// Moves to the next line, if there is one, and returns how many fields it has.
    fn advance(&mut self) -> Option<usize> {
        loop {
            let line = self.rest.next()?;
            self.number += 1;
            self.fields = line.split('#').next().unwrap_or("").split_whitespace();
            if self.peek().is_some() {
                return Some(self.fields.clone().count());
            }
        }
    }

    fn expect_line(&mut self, what: impl Display) -> Result<usize, Error> {
        self.advance().ok_or_else(|| self.error(format_args!("the file ends before {what}")))
    }

    fn integer(&mut self, what: impl Display, range: RangeInclusive<u128>) -> Result<u128, Error> {
        let Some(field) = self.fields.next() else {
            return Err(self.error(format_args!("the line ends before {what}")));
        };
        field.parse().ok().filter(|value| range.contains(value)).ok_or_else(|| {
            let (least, most) = range.into_inner();
            let allowed = match least == most {
                true => least.to_string(),
                false => format!("an integer from {least} to {most}"),
            };
            self.error(format_args!("{what} must be {allowed}, but is {}", quoted(field)))
        })
    }

    fn end_line(&self, last: impl Display) -> Result<(), Error> {
        match self.peek() {
            Some(field) => {
                Err(self.error(format_args!("unexpected {} after {last}", quoted(field))))
            }
            None => Ok(()),
        }
    }

    /// An integer on a line of its own.
    fn single(&mut self, what: impl Display, range: RangeInclusive<u128>) -> Result<u128, Error> {
        self.expect_line(&what)?;
        let value = self.integer(&what, range)?;
        self.end_line(what).map(|()| value)
    }

    fn dimension(&mut self) -> Result<usize, Error> {
        Ok(self.single("the dimension", 1..=MAX_DIMENSION as u128)? as usize)
    }

    fn end_file(&mut self, dimension: usize) -> Result<(), Error> {
        self.advance();
        self.end_line(format_args!("the {dimension} coordinates that the header gives"))
    }
}

/// The start of a field, with invisible characters spelt out.
fn quoted(field: &str) -> String {
    format!("`{}`", format!("{field:.40}").escape_debug())
}

impl Sobol {
    /// The sequence with direction numbers in Joe and Kuo's format: an optional heading, then a
    /// line `d s a m_1 ... m_s` for each dimension d from 2 on. `#` starts a comment.
    ///
    /// ```
    /// use lowvar_qmc::Sobol;
    ///
    /// assert_eq!(Sobol::parse("d s a m_i\n2 1 0 1\n3 2 1 1 3\n")?, Sobol::new(3)?);
    /// # Ok::<(), lowvar_qmc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// An [`Error::Parse`] with the line and the cause. Polynomials are not tested for primitivity.
    pub fn parse(contents: impl AsRef<[u8]>) -> Result<Self, Error> {
        let text = text::decode("Joe-Kuo", contents.as_ref())?;
        let mut lines = Lines::new("Joe-Kuo", &text);
        let mut later = Vec::new();
        lines.expect_line("the direction numbers")?;
        if lines.peek().is_some_and(|field| field.starts_with(char::is_alphabetic)) {
            lines.expect_line("the direction numbers")?;
        }
        loop {
            let dimension = later.len() + 2;
            if dimension > MAX_DIMENSION {
                return Err(
                    lines.error(format_args!("there are more than {MAX_DIMENSION} dimensions"))
                );
            }
            lines.integer("the dimension d", dimension as u128..=dimension as u128)?;
            let degree = lines.integer("the degree s", 1..=DIGITS as u128)?;
            let coefficients =
                lines.integer("the polynomial a", 0..=(1 << (degree - 1)) - 1)? as u64;
            let mut initial = Vec::new();
            for i in 1..=degree {
                let number = lines.integer(format_args!("m_{i}"), 1..=(1 << i) - 1)? as u64;
                if number.is_multiple_of(2) {
                    return Err(lines.error(format_args!("m_{i} must be odd, but is {number}")));
                }
                initial.push(number);
            }
            lines.end_line(format_args!("m_{degree}, the last number for degree {degree}"))?;
            later.push(Directions { coefficients, initial });
            if lines.advance().is_none() {
                return Ok(Self::from_directions(later.into_iter()));
            }
        }
    }

    /// Reads a file and [parses](Self::parse) it.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is over 256 MiB, or does not parse.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::parse(text::read(path.as_ref(), MAX_BYTES)?)
    }
}

impl Lattice {
    /// A lattice in LDData's `lattice` format: the dimension, the size, then the components, one a
    /// line. `#` starts a comment. The lattice is extensible if its size is a power of two.
    ///
    /// ```
    /// let lattice = lowvar_qmc::Lattice::parse("# lattice\n2 # dimensions\n89\n1\n34\n")?;
    /// assert_eq!(lattice.vector(), [1, 34]);
    /// # Ok::<(), lowvar_qmc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// An [`Error::Parse`] with the line and the cause.
    pub fn parse(contents: impl AsRef<[u8]>) -> Result<Self, Error> {
        let text = text::decode("lattice", contents.as_ref())?;
        let mut lines = Lines::new("lattice", &text);
        let dimension = lines.dimension()?;
        let size = lines.single("the number of points", 1..=MAX_SIZE.into())? as u64;
        let mut vector = Vec::new();
        for j in 1..=dimension {
            vector.push(lines.single(format_args!("component {j} of {dimension}"), WORDS)? as u64);
        }
        lines.end_file(dimension)?;
        match size.is_power_of_two() {
            true => Self::extensible(&vector, size),
            false => Self::from_vector(&vector, size),
        }
    }

    /// Reads a file and [parses](Self::parse) it.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is over 256 MiB, or does not parse.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::parse(text::read(path.as_ref(), MAX_BYTES)?)
    }
}

impl DigitalNet {
    /// A net in LDData's `dnet` format: lines with the base (2), the dimension, the number of
    /// columns k or of points 2^k, and the bits of a column; then each matrix's k columns on a
    /// line. `#` starts a comment.
    ///
    /// ```
    /// use lowvar_qmc::{DigitalNet, PointSet};
    ///
    /// let net = DigitalNet::parse("# dnet\n2\n2\n8 # points\n3 # bits\n4 2 1\n1 2 4\n")?;
    /// assert_eq!((net.dimension(), net.capacity()), (2, 8));
    /// # Ok::<(), lowvar_qmc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// An [`Error::Parse`] with the line and the cause.
    pub fn parse(contents: impl AsRef<[u8]>) -> Result<Self, Error> {
        let text = text::decode("dnet", contents.as_ref())?;
        let mut lines = Lines::new("dnet", &text);
        lines.single("the base", 2..=2)?;
        let dimension = lines.dimension()?;
        let size = lines.single("the number of columns or points", 1..=1 << 64)?;
        if size > 64 && !size.is_power_of_two() {
            return Err(
                lines.error(format_args!("{size} is neither up to 64 columns nor 2^k points"))
            );
        }
        let bits = lines.single("the number of bits", 1..=64)? as u32;
        let mut matrices: Vec<Vec<u64>> = Vec::new();
        for j in 1..=dimension {
            let count = lines.expect_line(format_args!("matrix {j} of {dimension}"))?;
            let column = |k| lines.integer(format_args!("column {k}"), 0..=(1 << bits) - 1);
            let matrix = (1..=count.min(64)).map(column).map(|it| it.map(|column| column as u64));
            let matrix = matrix.collect::<Result<Vec<_>, _>>()?;
            // The format's description gives k in the header, and the published files give 2^k.
            let fits = count <= 64 && (size == count as u128 || size == 1 << count);
            if !fits || matrices.first().is_some_and(|first| first.len() != count) {
                return Err(lines.error(match matrices.first() {
                    Some(first) => format!("matrix {j} has {count} columns, not {}", first.len()),
                    None => format!("matrix 1 has k = {count} columns, but the header's {size} is neither k nor 2^k"),
                }));
            }
            matrices.push(matrix);
        }
        lines.end_file(dimension)?;
        Self::new(&matrices, bits)
    }

    /// Reads a file and [parses](Self::parse) it.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is over 256 MiB, or does not parse.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::parse(text::read(path.as_ref(), MAX_BYTES)?)
    }
}
