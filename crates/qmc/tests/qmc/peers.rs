//! Agreement with SciPy and QMCPy (`tools/qmc_fixtures.py`), and with values worked by hand.

use lowvar_qmc::ndarray::s;
use lowvar_qmc::*;

fn peer(name: &str) -> Vec<f64> {
    let mut lines = include_str!("../data/peers.txt").lines().map(|line| line.split(' '));
    let fields = lines.find_map(|mut fields| (fields.next() == Some(name)).then_some(fields));
    fields.unwrap().map(|field| field.parse().unwrap()).collect()
}

fn agree<'a>(name: &str, ours: impl IntoIterator<Item = &'a f64>, tolerance: f64) {
    let (ours, theirs): (Vec<_>, _) = (ours.into_iter().collect(), peer(name));
    assert_eq!(ours.len(), theirs.len(), "{name}");
    for (ours, theirs) in ours.into_iter().zip(theirs) {
        assert!((ours - theirs).abs() <= tolerance, "{name}: {ours} against {theirs}");
    }
}

#[test]
fn sobol_is_scipys() -> Result<(), Error> {
    agree("sobol", &Sobol::new(6)?.points(1000..1040)?, 0.0);
    agree("sobol-far", &Sobol::new(5)?.points((1 << 32) - 2..(1 << 32) + 2)?, 0.0);
    let last = Sobol::new(21_201)?.points((1 << 52) - 1..1 << 52)?;
    let terms = (1..).zip(&last).map(|(j, x)| j * (x / f64::EPSILON) as u128);
    agree("sobol-checksum", &[(terms.sum::<u128>() % (1 << 52)) as f64], 0.0);
    Ok(())
}

#[test]
fn halton_is_scipys_and_faure_is_qmcpys() -> Result<(), Error> {
    // The peers add rounded terms.
    agree("halton", &Halton::new(8)?.points(2390..2420)?, 1e-15);
    agree("halton-1000", Halton::new(1000)?.points(12345..12346)?.slice(s![.., -3..]), 1e-15);
    agree("faure", &Faure::new(5)?.points(610..640)?, 1e-15);
    Ok(())
}

#[test]
fn digits_are_exact() -> Result<(), Error> {
    assert_eq!(Faure::new(3)?.points(3..4)?.row(0).to_vec(), [1.0 / 9.0, 4.0 / 9.0, 7.0 / 9.0]);
    assert_eq!(Halton::new(4)?.points(49..50)?[[0, 3]], 1.0 / 343.0);
    let index = 3u64.pow(25);
    assert_eq!(Halton::new(2)?.points(index - 1..index + 1)?[[1, 1]], 1.0 / (3 * index) as f64);
    let bases = [1, 2, 3, 4, 90].map(|dimension| Faure::new(dimension).unwrap().base());
    assert_eq!(bases, [2, 2, 3, 5, 97]);
    assert!((1..200).all(|dimension| Halton::new(dimension).unwrap().dimension() == dimension));
    Ok(())
}

#[test]
fn discrepancies_are_scipys() -> Result<(), Error> {
    for (name, points) in [
        ("sobol-discrepancies", Sobol::new(5)?.points(0..128)?),
        ("halton-discrepancies", Halton::new(3)?.points(0..101)?),
    ] {
        agree(name, &[centered_discrepancy(&points)?, l2_star_discrepancy(&points)?], 1e-11);
    }
    // The midpoint rule's is 1 / (n sqrt 12), a small difference of large sums.
    let midpoints = ndarray::Array2::from_shape_fn((4096, 1), |(i, _)| (i as f64 + 0.5) / 4096.0);
    assert!((centered_discrepancy(&midpoints)? * 4096.0 * 12f64.sqrt() - 1.0).abs() < 1e-6);
    Ok(())
}

#[test]
fn lattices_are_qmcpys() -> Result<(), Error> {
    agree("lattice", &Lattice::new(6)?.points(1000..1040)?, 0.0);
    let last = Lattice::new(9125)?.points(1023..1024)?;
    agree("lattice-9125", last.slice(s![.., -3..]), 0.0);
    agree("lattice-fixed", &Lattice::from_vector(&[1, 19, 27], 64)?.points(0..64)?, 0.0);
    Ok(())
}

#[test]
fn nets_are_qmcpys() -> Result<(), Error> {
    let columns: Vec<u64> = peer("matrices").iter().map(|&column| column as u64).collect();
    let net = DigitalNet::new(&columns.chunks(10).collect::<Vec<_>>(), 32)?;
    agree("net", &net.points(500..530)?, 0.0);
    agree("net-order-2", &Interlaced::new(&net, 2)?.points(500..530)?, 0.0);
    agree("net-order-3", &Interlaced::new(&net, 3)?.points(500..530)?, 0.0);
    Ok(())
}
