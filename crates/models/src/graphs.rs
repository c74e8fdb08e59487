//! A travelling-salesman and a maximum-cut instance, each with an exact solver.

use lowvar_vrt::Stream;
use lowvar_vrt::rng::Generator;

/// The vertices of both instances.
pub const VERTICES: usize = 16;

/// A fixed, patternless whole number below 100.
fn scatter(index: usize) -> f64 {
    ((index as u64 + 17).pow(3) * 7919 % 10_007 % 100) as f64
}

/// The distance between two cities of the plane, rounded to a whole number.
pub fn distance(from: usize, to: usize) -> f64 {
    let along = |axis| scatter(2 * from + axis) - scatter(2 * to + axis);
    (along(0).powi(2) + along(1).powi(2)).sqrt().round()
}

/// The length of a round trip.
pub fn tour_length(order: &[usize]) -> f64 {
    order.iter().zip(order.iter().cycle().skip(1)).map(|(&from, &to)| distance(from, to)).sum()
}

/// The least length, by Held and Karp's dynamic programme.
pub fn shortest_tour() -> f64 {
    let home = VERTICES - 1;
    let distances: [[f64; VERTICES]; VERTICES] =
        std::array::from_fn(|from| std::array::from_fn(|to| distance(from, to)));
    // For each set of cities, the shortest path from home through it to each of its members.
    let mut paths = vec![[f64::INFINITY; VERTICES]; 1 << home];
    paths[0][home] = 0.0;
    let extend = |ends: &[f64; VERTICES], to: usize| {
        ends.iter().zip(distances[to]).map(|(path, step)| path + step).fold(f64::INFINITY, f64::min)
    };
    for set in 1..paths.len() {
        for last in (0..home).filter(|last| set >> last & 1 == 1) {
            paths[set][last] = extend(&paths[set ^ 1 << last], last);
        }
    }
    extend(&paths[paths.len() - 1], home)
}

/// The 2-opt move: reverses a random stretch.
pub fn reverse_stretch(order: &mut [usize], stream: &mut Stream) {
    let [i, j] = [(); 2].map(|()| (stream.uniform() * order.len() as f64) as usize);
    order[i.min(j)..=i.max(j)].reverse();
}

/// The weight of the edges of a complete graph whose ends are on different sides.
pub fn cut_weight(sides: &[bool]) -> f64 {
    let edges = (0..VERTICES).flat_map(|i| (0..i).map(move |j| (i, j)));
    edges.filter(|&(i, j)| sides[i] != sides[j]).map(|(i, j)| scatter(i * VERTICES + j)).sum()
}

/// The greatest weight, by trying every cut.
pub fn heaviest_cut() -> f64 {
    let sides = |set: u32| std::array::from_fn::<_, VERTICES, _>(|i| set >> i & 1 == 1);
    (0..1 << (VERTICES - 1)).map(|set| cut_weight(&sides(set))).fold(0.0, f64::max)
}

/// Moves a random vertex to the other side.
pub fn switch_side(sides: &mut [bool], stream: &mut Stream) {
    sides[(stream.uniform() * sides.len() as f64) as usize] ^= true;
}
