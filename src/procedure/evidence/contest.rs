//! Leaders against rivals: each candidate's hardest comparison, in time near their number.

use super::{Comparison, Evidence};
use std::collections::BTreeMap;

/// Every pair is compared if one side has at most this many, and with common random numbers also if
/// there are at most so many pairs.
const FEW: usize = 4;
const MOST_PAIRED: usize = 2500;
/// Otherwise a side is sorted into classes by squared standard error, this many to a doubling.
const CLASSES: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Match {
    pub leader: usize,
    pub rival: usize,
    pub comparison: Comparison,
    /// The most by which the leader can be worse.
    pub shortfall: f64,
}

impl Match {
    /// The part of the way from no evidence to a shortfall of `zone`, in standard errors.
    pub(crate) fn progress(&self, zone: f64) -> f64 {
        (self.comparison.lead + zone).max(0.0) / (self.comparison.lead + self.shortfall)
    }
}

/// Those of one side whose errors are nearly equal, so that the one nearest the line is the hardest to beat.
#[derive(Default)]
struct Class {
    members: Vec<usize>,
    nearest: Option<(f64, usize)>,
}

/// Whether each of so many leaders is compared with each rival.
pub(super) fn compares_all(leaders: usize, rivals: usize, is_paired: bool) -> bool {
    leaders.min(rivals) <= FEW || (is_paired && leaders * rivals <= MOST_PAIRED)
}

fn keep_harder(kept: &mut Option<Match>, found: Match) {
    if kept.is_none_or(|kept| found.shortfall > kept.shortfall) {
        *kept = Some(found);
    }
}

impl Evidence<'_> {
    /// The hardest match of each of `leaders`, and then of each of `rivals`. One without a summary has none.
    pub(crate) fn contest(&self, leaders: &[usize], rivals: &[usize]) -> [Vec<Match>; 2] {
        let paired = self.field.question.common_random_numbers || self.bounds.is_some();
        if !compares_all(leaders.len(), rivals.len(), paired) {
            return self.contest_by_class(leaders, rivals);
        }
        let mut hardest = [vec![None; leaders.len()], vec![None; rivals.len()]];
        for (row, &leader) in leaders.iter().enumerate() {
            for (column, &rival) in rivals.iter().enumerate() {
                if let Some(found) = self.judge(leader, rival) {
                    keep_harder(&mut hardest[0][row], found);
                    keep_harder(&mut hardest[1][column], found);
                }
            }
        }
        hardest.map(|side| side.into_iter().flatten().collect())
    }

    fn judge(&self, leader: usize, rival: usize) -> Option<Match> {
        let comparison = self.compare(leader, rival)?;
        Some(Match { leader, rival, comparison, shortfall: self.shortfall(&comparison) })
    }

    fn contest_by_class(&self, leaders: &[usize], rivals: &[usize]) -> [Vec<Match>; 2] {
        let longest = leaders
            .iter()
            .chain(rivals)
            .max_by_key(|&&candidate| self.field.samples.used(candidate));
        let pivot = longest.copied().filter(|&pivot| {
            self.field.question.common_random_numbers && self.summary(pivot).is_some()
        });
        let sides = [self.classes(leaders, 1.0, pivot), self.classes(rivals, -1.0, pivot)];
        [0, 1].map(|side| {
            let judge = |own: usize, opponent: usize| {
                let (leader, rival) = if side == 0 { (own, opponent) } else { (opponent, own) };
                self.judge(leader, rival)
            };
            let matches = |class: &Class| {
                let mut hardest = None;
                for opponent in sides[1 - side].iter().filter_map(|class| class.nearest) {
                    keep_harder(&mut hardest, judge(class.nearest?.1, opponent.1)?);
                }
                let opponent = if side == 0 { hardest?.rival } else { hardest?.leader };
                class
                    .members
                    .iter()
                    .map(|&member| judge(member, opponent))
                    .collect::<Option<Vec<_>>>()
            };
            sides[side].iter().filter_map(matches).flatten().collect()
        })
    }

    /// `side` is 1 for leaders, of which the worst is nearest the line, and −1 for rivals. With
    /// common random numbers, losses and errors are those of the differences to `pivot`.
    fn classes(&self, candidates: &[usize], side: f64, pivot: Option<usize>) -> Vec<Class> {
        let place = |candidate: usize| match pivot {
            Some(pivot) => {
                self.compare(pivot, candidate).map(|pair| (side * pair.lead, pair.variance()))
            }
            None => self.summary(candidate).map(|summary| {
                let uncertainty = summary.uncertainty(side, 0.0);
                (side * summary.loss + uncertainty.bias, uncertainty.squared_error())
            }),
        };
        let mut classes = BTreeMap::<i32, Class>::new();
        for &candidate in candidates {
            let Some((nearness, variance)) = place(candidate) else { continue };
            let class = classes.entry((CLASSES * variance.log2()).floor() as i32).or_default();
            if class.nearest.is_none_or(|nearest| nearness > nearest.0) {
                class.nearest = Some((nearness, candidate));
            }
            class.members.push(candidate);
        }
        classes.into_values().collect()
    }
}
