//! The stages after the first: sums, triangles, and who leaves.

use super::order::Order;
use crate::procedure::first_stage::{self, CONSTANT_WARNING, PATIENCE, Sample};
use crate::procedure::{CandidateState, Field, StopReason};
use serde::{Deserialize, Serialize};

/// Two contenders that are not ordered yet.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Pair {
    first: usize,
    second: usize,
    /// Half the width of their triangle at stage zero.
    reach: f64,
}

/// A pair whose difference has not varied. Luck can do that, so it has no triangle yet.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Frozen {
    first: usize,
    second: usize,
    difference: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Screening {
    preselection: bool,
    indifference_zone: f64,
    /// A pair's reach is this times its variance: h²/(2δ).
    reach_per_variance: f64,
    stage: u64,
    /// Losses are summed less this, to keep their precision.
    origin: f64,
    sums: Vec<f64>,
    pairs: Vec<Pair>,
    frozen: Vec<Frozen>,
    /// The pairs that were still frozen when patience ran out, and were ordered by their sums.
    unvaried: Vec<(usize, usize)>,
    order: Order,
    /// The sums at the last screening, and how far any pair then was from its triangle's edge, less
    /// the narrowing since. Pairs need no look until two sums have moved that far apart.
    screened_sums: Vec<f64>,
    slack: f64,
}

impl Screening {
    pub(super) fn new(sample: &Sample, preselection: bool, field: &mut Field) -> Self {
        let question = field.question.clone();
        let indifference_zone = question.objective.zone.expect("resolving has checked it");
        let freedom = sample.freedom(&question);
        let error = question.error_per_comparison(1.0 - question.confidence);
        let h_squared = freedom * ((2.0 * error).powf(-2.0 / freedom) - 1.0);
        let contenders: Vec<usize> = field.verdict.contenders().collect();
        let origin = sample.columns[contenders[0]][0];
        let sum = |column: &Vec<f64>| {
            column.iter().map(|loss| loss - origin).sum::<f64>()
                * (sample.length as f64 / column.len().max(1) as f64)
        };
        let mut screening = Self {
            preselection,
            indifference_zone,
            reach_per_variance: h_squared / (2.0 * indifference_zone),
            stage: sample.length,
            origin,
            sums: sample.columns.iter().map(sum).collect(),
            pairs: Vec::new(),
            frozen: Vec::new(),
            unvaried: Vec::new(),
            order: Order::new(question.candidates, field.verdict.contenders()),
            screened_sums: Vec::new(),
            slack: 0.0,
        };

        let constant: Vec<bool> = sample
            .columns
            .iter()
            .map(|column| column.iter().all(|&loss| loss == column[0]))
            .collect();
        if contenders.iter().any(|&candidate| constant[candidate]) {
            field.verdict.warn(CONSTANT_WARNING);
        }
        let mut differences = Vec::new();
        for (position, &first) in contenders.iter().enumerate() {
            for &second in &contenders[position + 1..] {
                differences.clear();
                differences.extend(
                    sample.columns[first].iter().zip(&sample.columns[second]).map(|(a, b)| a - b),
                );
                if (constant[first] && constant[second])
                    || differences.iter().all(|&difference| difference == 0.0)
                {
                    screening.frozen.push(Frozen { first, second, difference: differences[0] });
                } else {
                    let factor = if constant[first] || constant[second] { 2.0 } else { 1.0 };
                    let reach = factor
                        * screening.reach_per_variance
                        * sample.variance(&differences, &question);
                    screening.pairs.push(Pair { first, second, reach });
                }
            }
        }
        screening.screen(field);
        screening.require_next_stage(field);
        screening
    }

    pub(super) fn advance(&mut self, field: &mut Field) {
        while field.round_is_complete() {
            let contenders: Vec<usize> = field.verdict.contenders().collect();
            let (stages, suspect) = self.run_stages(field, &contenders);
            contenders.iter().for_each(|&candidate| field.consume(candidate, stages));
            if suspect {
                self.screen(field);
            }
            self.require_next_stage(field);
        }
    }

    fn require_next_stage(&self, field: &mut Field) {
        field.require(|field, candidate| field.samples.used(candidate) + 1);
    }

    /// Adds up waiting stages until they run out or one needs screening. Returns how many, and which.
    fn run_stages(&mut self, field: &Field, contenders: &[usize]) -> (u64, bool) {
        let next_block =
            |candidate: usize| field.samples.waiting(candidate).next().unwrap_or_default();
        let waiting: Vec<&[f64]> = contenders.iter().copied().map(next_block).collect();
        let usable = |(&candidate, values): (&usize, &&[f64])| match field.question.budget {
            Some(_) => {
                (values.len() as u64).min(field.target(candidate) - field.samples.used(candidate))
            }
            None => values.len() as u64,
        };
        let available = contenders.iter().zip(&waiting).map(usable).min().unwrap_or(0);
        let sign = field.question.objective.sign();
        for step in 0..available {
            let (mut lowest, mut highest) = (f64::INFINITY, f64::NEG_INFINITY);
            for (&candidate, values) in contenders.iter().zip(&waiting) {
                self.sums[candidate] += sign * values[step as usize] - self.origin;
                let moved = self.sums[candidate] - self.screened_sums[candidate];
                lowest = if moved < lowest { moved } else { lowest };
                highest = if moved > highest { moved } else { highest };
            }
            self.stage += 1;
            self.slack -= self.indifference_zone / 2.0;
            if !self.frozen.is_empty() {
                self.thaw(|candidate| sign * next_block(candidate)[step as usize]);
            }
            if highest - lowest >= self.slack {
                return (step + 1, true);
            }
        }
        (available, false)
    }

    /// Gives a triangle to each frozen pair whose difference has changed at this stage.
    fn thaw(&mut self, loss: impl Fn(usize) -> f64) {
        self.frozen.retain(|&Frozen { first, second, difference }| {
            let jump = loss(first) - loss(second) - difference;
            if jump != 0.0 {
                // Twice the sample variance, since it rests on a single event.
                let reach = 2.0 * self.reach_per_variance * jump * jump / self.stage as f64;
                self.pairs.push(Pair { first, second, reach });
                self.slack = 0.0;
            }
            jump == 0.0
        });
        if self.stage >= PATIENCE {
            self.slack = 0.0;
        }
    }

    fn screen(&mut self, field: &mut Field) {
        if self.stage >= PATIENCE {
            self.unvaried.extend(self.frozen.iter().map(|pair| (pair.first, pair.second)));
            self.pairs.extend(self.frozen.drain(..).map(|Frozen { first, second, .. }| Pair {
                first,
                second,
                reach: 0.0,
            }));
        }
        let narrowed = self.indifference_zone * self.stage as f64 / 2.0;
        let (mut slack, mut ordered) = (f64::INFINITY, false);
        self.pairs.retain(|pair| {
            let lead = self.sums[pair.second] - self.sums[pair.first];
            let room = pair.reach - narrowed - lead.abs();
            if room > 0.0 {
                slack = slack.min(room);
            } else if self.order.is_open(pair.first, pair.second) {
                let (better, worse) =
                    if lead >= 0.0 { (pair.first, pair.second) } else { (pair.second, pair.first) };
                self.order.place(better, worse);
                ordered = true;
            }
            room > 0.0
        });
        // A removal can allow another at the next stage, so that one is screened too.
        let removed = self.remove_decided(field);
        self.slack = if removed { 0.0 } else { 0.999 * slack };
        self.screened_sums.clone_from(&self.sums);
        if ordered || removed {
            self.pairs.retain(|pair| self.order.is_open(pair.first, pair.second));
            self.frozen.retain(|pair| self.order.is_open(pair.first, pair.second));
        }
        if field.close_if_decided() {
            self.conclude(field);
        }
    }

    /// All removals of a stage use the counts from its start.
    fn remove_decided(&mut self, field: &mut Field) -> bool {
        let (contending, places) = (field.verdict.contending(), field.verdict.places_left());
        let verdict = |candidate: usize| {
            let selected =
                self.preselection && self.order.contenders_below(candidate) >= contending - places;
            (selected || self.order.contenders_above(candidate) >= places)
                .then_some((candidate, selected))
        };
        let leaving: Vec<(usize, bool)> = field.verdict.contenders().filter_map(verdict).collect();
        for &(candidate, selected) in &leaving {
            self.order.remove(candidate);
            if selected { field.select(candidate) } else { field.eliminate(candidate) }
        }
        !leaving.is_empty()
    }

    fn conclude(&self, field: &mut Field) {
        let divided = |&(first, second): &(usize, usize)| {
            (field.verdict.state(first) == CandidateState::Selected)
                != (field.verdict.state(second) == CandidateState::Selected)
        };
        if self.unvaried.iter().any(divided) {
            field.finish(StopReason::NoVariation);
        } else {
            field.finish_with_guarantee(first_stage::basis(&field.question));
        }
    }
}
