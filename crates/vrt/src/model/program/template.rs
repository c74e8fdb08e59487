//! Text with placeholders for a model's inputs.

use super::numbers::{Format, LONGEST_QUOTE};
use crate::Error;

const BRACES: &str = "write {{ and }} for braces that are not a placeholder's";

/// It holds bytes, so that a deck keeps its code page and its line ends.
pub(super) struct Template {
    /// Each placeholder, after the text that leads up to it.
    fields: Vec<(Vec<u8>, Field)>,
    ending: Vec<u8>,
}

struct Field {
    input: usize,
    format: Format,
    /// As it was written, for errors.
    placeholder: String,
}

impl Template {
    /// `origin` says in an error where `text` came from.
    pub(super) fn parse(text: &[u8], names: &[String], origin: &str) -> Result<Self, Error> {
        let mut fields = Vec::new();
        let mut literal = Vec::new();
        let mut rest = text;
        loop {
            rest = match rest {
                [] => return Ok(Self { fields, ending: literal }),
                [b'{', b'{', after @ ..] | [b'}', b'}', after @ ..] => {
                    literal.push(rest[0]);
                    after
                }
                [b'{' | b'}', ..] => {
                    let end = rest.iter().position(|it| b"}\n".contains(it));
                    let (placeholder, after) = rest.split_at(end.map_or(rest.len(), |it| it + 1));
                    let placeholder = String::from_utf8_lossy(placeholder);
                    let field = Field::parse(&placeholder, names).map_err(|cause| {
                        let line = text[..text.len() - rest.len()].split(|&it| it == b'\n').count();
                        let quote: String = placeholder.chars().take(LONGEST_QUOTE).collect();
                        let requirement = format!("on line {line} of {origin}, {cause}");
                        Error::invalid("placeholder", quote.trim_end(), requirement)
                    })?;
                    fields.push((std::mem::take(&mut literal), field));
                    after
                }
                [byte, after @ ..] => {
                    literal.push(*byte);
                    after
                }
            };
        }
    }

    /// The input of each placeholder.
    pub(super) fn inputs(&self) -> impl Iterator<Item = usize> {
        self.fields.iter().map(|(_, field)| field.input)
    }

    pub(super) fn fill(&self, point: &[f64]) -> Result<Vec<u8>, Error> {
        let mut text = Vec::new();
        for (literal, field) in &self.fields {
            let value = point[field.input];
            // A number that overflowed its field would move the next ones, and be misread unnoticed.
            let number = value.is_finite().then(|| field.format.write(value)).flatten();
            let number = number.ok_or_else(|| {
                let requirement = format!("must be finite, and fit {}", field.placeholder);
                Error::invalid("input of the program", value, requirement)
            })?;
            text.extend(literal);
            text.extend(number.bytes());
        }
        text.extend(&self.ending);
        Ok(text)
    }
}

impl Field {
    fn parse(placeholder: &str, names: &[String]) -> Result<Self, String> {
        let inside = placeholder.strip_prefix('{').and_then(|it| it.strip_suffix('}'));
        let inside = inside.ok_or_else(|| format!("a brace has no partner; {BRACES}"))?;
        let find = |name: &str| names.iter().position(|it| it == name);
        // A name may hold a colon itself.
        if let Some(input) = find(inside) {
            return Ok(Self { input, format: Format::default(), placeholder: placeholder.into() });
        }
        let (input, format) = inside
            .rsplit_once(':')
            .and_then(|(name, format)| Some((find(name)?, format)))
            .ok_or_else(|| format!("it names none of the inputs {names:?}; {BRACES}"))?;
        let format = Format::parse(format)
            .ok_or("its format is not like 8, .3f or 12.5e, with sizes of up to 80")?;
        Ok(Self { input, format, placeholder: placeholder.into() })
    }
}
