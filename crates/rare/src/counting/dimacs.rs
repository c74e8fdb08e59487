//! The DIMACS CNF format.

use lowvar_core::text;

use super::Cnf;
use super::cnf::MOST_VARIABLES;
use crate::Error;

const FORMAT: &str = "DIMACS";
/// The most characters of a file that an error quotes. Chosen, not tuned: enough to recognise, on
/// one line.
const EXCERPT_CHARACTERS: usize = 40;

pub(super) fn parse(bytes: &[u8]) -> Result<Cnf, Error> {
    let text = text::decode(FORMAT, bytes)?;
    let mut header = None;
    let mut clauses = Vec::new();
    // The literals of the clause that is being read, which may run over several lines.
    let mut open = Vec::new();
    let mut last_line = 1;
    let mut closing_zero = None;
    for (number, line) in
        (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
    {
        let fail = |cause: String| Error::parse(FORMAT, number, cause);
        last_line = number;
        match (line.as_bytes()[0], header) {
            // SATLIB's end mark, and DOS's.
            (b'%' | 0x1a, Some(_)) => break,
            (b'c' | b'C', _) => refuse_extensions(line).map_err(fail)?,
            (b'p' | b'P', None) => header = Some(read_header(line, text.len()).map_err(fail)?),
            (b'p' | b'P', Some(_)) => return Err(fail("a second header".into())),
            (_, None) => {
                return Err(fail(format!(
                    "expected the header `p cnf VARIABLES CLAUSES`, found `{}`",
                    excerpt(line)
                )));
            }
            (b'w' | b'x', Some(_)) => {
                return Err(fail("weights and XOR clauses are not supported".into()));
            }
            (_, Some((variables, expected))) => {
                for word in line.split_whitespace().take_while(|&word| word != "c") {
                    match word
                        .parse::<i32>()
                        .ok()
                        .filter(|literal| literal.unsigned_abs() <= variables)
                    {
                        None => {
                            return Err(fail(format!(
                                "`{}` is not a literal of the {variables} variables",
                                excerpt(word)
                            )));
                        }
                        // With no clause for it to close, this is no end mark.
                        Some(0) if expected == 0 => {
                            return Err(fail(
                                "more than the header's 0 clauses: a 0 by itself is an empty \
                                 clause, which leaves no solution"
                                    .into(),
                            ));
                        }
                        // Some files follow their last clause with a 0 of their own.
                        Some(0) if clauses.len() == expected => {
                            closing_zero.get_or_insert(number);
                        }
                        Some(_) if clauses.len() == expected => {
                            return Err(fail(format!("more than the header's {expected} clauses")));
                        }
                        Some(0) => clauses.push(std::mem::take(&mut open)),
                        Some(literal) => open.push(literal),
                    }
                }
            }
        }
    }
    let fail = |cause: String| Error::parse(FORMAT, last_line, cause);
    let (variables, expected) =
        header.ok_or_else(|| fail("there is no header `p cnf VARIABLES CLAUSES`".into()))?;
    // An open clause may have been cut short, which would change the count.
    if !open.is_empty() {
        return Err(fail("the last clause does not end with 0; the file may be cut short".into()));
    }
    if clauses.len() != expected {
        return Err(fail(format!(
            "the header promises {expected} clauses, and there are {}",
            clauses.len()
        )));
    }
    Ok(Cnf::new(variables, clauses)?.with_closing_zero(closing_zero))
}

/// The numbers of variables and of clauses, from the header of a file of `bytes` bytes.
fn read_header(line: &str, bytes: usize) -> Result<(u32, usize), String> {
    // A header has four words, so a fifth is enough to show that there are too many.
    let words: Vec<&str> =
        line.split_whitespace().take_while(|&word| word != "c").take(5).collect();
    let counts = match words[..] {
        [p, kind, variables, clauses] if p.len() == 1 && kind.eq_ignore_ascii_case("cnf") => {
            variables.parse::<u64>().ok().zip(clauses.parse::<u64>().ok())
        }
        _ => None,
    };
    match counts
        .ok_or_else(|| format!("expected `p cnf VARIABLES CLAUSES`, found `{}`", excerpt(line)))?
    {
        (variables, _) if variables > MOST_VARIABLES => {
            Err(format!("{variables} variables are past the limit of {MOST_VARIABLES}"))
        }
        (_, clauses) if clauses > bytes as u64 => {
            Err(format!("{clauses} clauses cannot fit in {bytes} bytes"))
        }
        (variables, clauses) => Ok((variables as u32, clauses as usize)),
    }
}

/// Model counters put projections and weights in comments.
fn refuse_extensions(comment: &str) -> Result<(), String> {
    let is_number = |word: &str| word.parse::<i64>().is_ok();
    let asked = match comment.split_whitespace().take(3).collect::<Vec<_>>()[..] {
        ["c", "p", "show"] | ["c", "t", "pmc"] => "projected",
        ["c", "ind", first] if is_number(first) => "projected",
        ["c", "p", "weight"] | ["c", "t", "wmc" | "pwmc"] => "weighted",
        _ => return Ok(()),
    };
    Err(format!(
        "this asks for a {asked} count, which is not supported; remove such lines to count all solutions"
    ))
}

fn excerpt(text: &str) -> String {
    text.chars().take(EXCERPT_CHARACTERS).flat_map(char::escape_debug).collect()
}
