//! Which rows and topics the names on the command line ask for.

use std::collections::BTreeSet;

use super::reference::{PAPERS, Reference};
use super::topics::{TOPICS, Topic};

const SUGGESTIONS: usize = 4;

pub(super) struct Selection<'a> {
    pub(super) all: &'a [Reference],
    pub(super) rows: Vec<&'a Reference>,
    pub(super) topics: Vec<&'static Topic>,
}

impl<'a> Selection<'a> {
    /// Whatever any of the names means, or with no name everything but the slow topics. The error
    /// is a message that gives the nearest names.
    pub(super) fn new(names: &[String], references: &'a [Reference]) -> Result<Self, String> {
        let papers = PAPERS.iter().map(|paper| paper.name);
        let ids = references.iter().flat_map(|row| stems(row.id));
        let known: BTreeSet<_> = papers.chain(TOPICS.iter().map(|it| it.name)).chain(ids).collect();
        let names: Vec<String> = names.iter().map(|name| name.to_lowercase()).collect();
        if let Some(name) = names.iter().find(|name| !known.contains(name.as_str())) {
            return Err(format!(
                "no paper, topic or row is named `{name}`. The nearest are: {}. --list shows all.",
                nearest(name, known).join(", ")
            ));
        }
        let named = |word: &str| names.iter().any(|name| name == word);
        let wanted = |topic: &str, paper: &str| {
            let slow = TOPICS.iter().any(|it| it.name == topic && it.slow);
            named(topic) || (!slow && (names.is_empty() || named(paper)))
        };
        let rows: Vec<_> = references
            .iter()
            .filter(|row| wanted(row.topic, row.paper.name) || stems(row.id).any(named))
            .collect();
        let topics = TOPICS.iter().filter(|topic| {
            wanted(topic.name, topic.paper.name) || rows.iter().any(|row| row.topic == topic.name)
        });
        Ok(Self { all: references, topics: topics.collect(), rows })
    }
}

/// An id, and each part of it that ends before a dot.
fn stems(id: &str) -> impl Iterator<Item = &str> {
    id.match_indices('.').map(|(end, _)| &id[..end]).chain([id])
}

/// Names that hold `name` come first, and then those that are spelt most like it.
fn nearest<'a>(name: &str, known: BTreeSet<&'a str>) -> Vec<&'a str> {
    let likeness = |it: &str| f64::from(it.contains(name)) + strsim::jaro_winkler(name, it);
    let mut known: Vec<_> = known.into_iter().collect();
    known.sort_by(|a, b| likeness(b).total_cmp(&likeness(a)));
    known.truncate(SUGGESTIONS);
    known
}

#[cfg(test)]
mod tests {
    use super::super::reference;
    use super::Selection;

    /// The ids and the topics.
    fn select(names: &[&str]) -> Result<[Vec<&'static str>; 2], String> {
        let names: Vec<_> = names.iter().map(|&name| name.into()).collect();
        Selection::new(&names, &reference::all().unwrap()).map(|chosen| {
            let ids = chosen.rows.iter().map(|row| row.id).collect();
            [ids, chosen.topics.iter().map(|topic| topic.name).collect()]
        })
    }

    #[test]
    fn an_id_or_its_stem_selects_rows_and_their_topics() {
        let [ids, topics] = select(&["bridge.ce", "tandem.50"]).unwrap();
        assert_eq!(ids, ["bridge.ce.re", "bridge.ce.nu1", "tandem.50"]);
        assert_eq!(topics, ["learned", "tandem"]);
    }

    #[test]
    fn a_paper_takes_only_its_own_rows_from_a_shared_topic() {
        let [ids, topics] = select(&["Notes"]).unwrap();
        assert_eq!(topics, ["tilting", "variances"]);
        assert!(ids.contains(&"binomial.probability") && !ids.contains(&"ruin.probability"));
    }

    #[test]
    fn a_slow_topic_runs_only_when_named() {
        let runs = |names| select(names).unwrap()[1].contains(&"large-chain");
        assert!(!runs(&[]) && !runs(&["lecuyer"]));
        assert!(runs(&["large-chain"]) && runs(&["twenty-types"]));
    }

    #[test]
    fn an_unknown_name_gets_the_nearest() {
        for (typed, meant) in [("handbok", "handbook"), ("antithetic.var", "exp.antithetic.var")] {
            assert!(select(&["bridge", typed]).unwrap_err().contains(meant), "{typed}");
        }
    }
}
