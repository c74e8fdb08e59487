//! The papers, and the printed and true value of every row.

use lowvar::Error;

#[derive(PartialEq)]
pub(super) struct Paper {
    /// Its name on the command line and in files.
    pub(super) name: &'static str,
    pub(super) title: &'static str,
    /// How a row's source begins.
    cited_as: &'static str,
}

pub(super) const HANDBOOK: Paper = Paper {
    name: "handbook",
    title: "Kroese, Taimre and Botev, Handbook of Monte Carlo Methods, chapter 9",
    cited_as: "Handbook",
};
pub(super) const NOTES: Paper =
    Paper { name: "notes", title: "Notes on simulation design and analysis", cited_as: "Notes" };
pub(super) const OVERVIEW: Paper = Paper {
    name: "overview",
    title: "Kroese and Rubinstein, Monte Carlo Methods",
    cited_as: "Overview",
};
pub(super) const KLEIJNEN: Paper = Paper {
    name: "kleijnen",
    title: "Kleijnen, Ridder and Rubinstein, Variance Reduction Techniques in Monte Carlo Methods",
    cited_as: "Kleijnen et al.",
};
pub(super) const LECUYER: Paper = Paper {
    name: "lecuyer",
    title: "L'Ecuyer and Tuffin, Approximate Zero-Variance Simulation",
    cited_as: "L'Ecuyer and Tuffin",
};
pub(super) const PUBLIC: Paper = Paper {
    name: "public",
    title: "Public problems of the TNO reliability repository",
    cited_as: "public",
};
pub(super) const EXACT: Paper = Paper {
    name: "exact",
    title: "Problems with closed forms, from no paper",
    cited_as: "closed form",
};
pub(super) const PAPERS: [&Paper; 7] =
    [&HANDBOOK, &NOTES, &OVERVIEW, &KLEIJNEN, &LECUYER, &PUBLIC, &EXACT];

/// One line of `reference.tsv`.
pub(super) struct Reference {
    pub(super) id: &'static str,
    pub(super) topic: &'static str,
    pub(super) paper: &'static Paper,
    pub(super) source: &'static str,
    /// The paper's figure, usually from one noisy run. It may be empty.
    pub(super) printed: &'static str,
    pub(super) truth: f64,
    /// Relative to the true value, or absolute if that is zero.
    pub(super) tolerance: f64,
    pub(super) note: &'static str,
}

impl Reference {
    fn parse(line: &'static str) -> Option<Self> {
        let mut fields = line.split('\t');
        let [id, topic, source, printed, truth, tolerance, note] =
            std::array::from_fn(|_| fields.next().unwrap_or_default());
        let paper = PAPERS.into_iter().find(|paper| source.starts_with(paper.cited_as))?;
        let truth = truth.parse().ok()?;
        let tolerance = tolerance.parse().ok()?;
        Some(Self { id, topic, paper, source, printed, truth, tolerance, note })
    }

    pub(super) fn admits(&self, measured: f64) -> bool {
        let scale = if self.truth == 0.0 { 1.0 } else { self.truth.abs() };
        (measured - self.truth).abs() <= self.tolerance * scale
    }

    /// The example, algorithm or section.
    pub(super) fn place(&self) -> &'static str {
        self.source.split_once(", ").map_or("", |(_, place)| place)
    }

    pub(super) fn misprint(&self) -> Option<&'static str> {
        self.note.strip_prefix("Misprint: ")
    }
}

pub(super) fn all() -> Result<Vec<Reference>, Error> {
    let lines = include_str!("reference.tsv").lines().enumerate().skip(1);
    let expected = "expected id, topic, a known source, printed, true, tolerance and note";
    lines
        .map(|(index, line)| {
            Reference::parse(line).ok_or_else(|| Error::parse("reference.tsv", index + 1, expected))
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use lowvar_models::graphs;

    use super::super::topics::TOPICS;
    use super::{Reference, all};

    #[test]
    fn a_value_outside_the_tolerance_is_refused() {
        let relative = Reference::parse("a\tb\tNotes\t\t-2\t0.1").unwrap();
        let absolute = Reference::parse("a\tb\tNotes\t\t0\t0.1").unwrap();
        assert!(relative.admits(-2.19) && absolute.admits(0.09));
        assert!(!relative.admits(-2.21) && !absolute.admits(0.11) && !relative.admits(f64::NAN));
    }

    #[test]
    fn every_row_has_its_own_id_and_a_topic() {
        let rows = all().unwrap();
        for row in &rows {
            assert_eq!(rows.iter().filter(|it| it.id == row.id).count(), 1, "{}", row.id);
            assert!(TOPICS.iter().any(|topic| topic.name == row.topic), "{}", row.id);
        }
    }

    #[test]
    fn the_listed_optima_are_those_of_the_exact_solvers() {
        let rows = all().unwrap();
        for (kind, optimum) in [("tour", graphs::shortest_tour()), ("cut", graphs::heaviest_cut())]
        {
            let listed = rows.iter().filter(|it| it.id.starts_with(kind)).map(|it| it.truth);
            assert_eq!(listed.collect::<Vec<_>>(), [optimum; 3]);
        }
    }
}
