//! `Scaled` in generic code, and warnings that other crates define.

use lowvar_core::{Scaled, Warning};
use ndarray::Array1;
use num_traits::{Inv, One, Pow};

#[test]
fn scaled_numbers_serve_generic_code_beyond_the_range_of_a_float() {
    let tiny = Scaled::from(0.5).pow(2000);
    assert_eq!(tiny, Scaled::new(1.0, -2000));
    assert_eq!(Scaled::from(2.0).pow(-2000), tiny);
    assert_eq!(tiny.inv() * tiny, Scaled::one());
    let mut array = Array1::<Scaled>::zeros(4);
    array[1] += tiny * 3.0;
    array[2] -= tiny;
    assert_eq!(array.mean(), Some(Scaled::new(1.0, -2001)));
}

#[test]
fn custom_warnings_are_stored_and_gathered_by_their_kind() {
    let all = [
        Warning::custom("a", "first"),
        Warning::custom("a", "again"),
        Warning::custom_advice("b", "other"),
    ];
    let mut gathered = Vec::new();
    Warning::gather(&mut gathered, &all);
    assert_eq!(gathered.iter().map(Warning::to_string).collect::<Vec<_>>(), ["first", "other"]);
    assert_eq!(gathered.iter().map(Warning::doubts_interval).collect::<Vec<_>>(), [true, false]);
    let text = serde_json::to_string(&all).unwrap();
    assert_eq!(serde_json::from_str::<Vec<Warning>>(&text).unwrap(), all);
}
