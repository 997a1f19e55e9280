//! Works out a study's reports.

use super::{
    CandidateReport, CandidateState, Feasibility, Guarantee, MeasureReport, RunReport,
    SearchReport, Standing, StopReason, Study, StudyReport, summary, tables,
};
use crate::procedure::evidence::{self, Leaderboard};
use crate::procedure::{Criterion, Objective};
use crate::stats::{Estimate, Interval, WarmupState};

impl Study {
    /// One candidate's report, in constant time.
    pub fn candidate_report(&self, candidate: usize) -> CandidateReport {
        if let Some(report) = &self.final_report {
            let said = self.recounted(candidate, report.candidates[candidate].clone());
            return CandidateReport {
                difference_to_leader: None,
                difference_to_baseline: None,
                standing: None,
                ..said
            };
        }
        let field = &self.state.field;
        let estimate = field.samples.estimate(candidate);
        let once_settled = |value: Option<f64>| value.filter(|_| estimate.settled);
        CandidateReport {
            name: self.candidates()[candidate].clone(),
            state: field.verdict.state(candidate),
            count: self.count(candidate),
            used_count: field.samples.spent(candidate),
            target_count: self.target_count(candidate),
            allocation_ratio: field.ratio(candidate),
            time_scale: field.time_scale(candidate),
            truncation_point: field.samples.start(candidate) + estimate.truncation_point,
            warmup_state: WarmupState::new(estimate.settled),
            mean: once_settled(estimate.mean),
            provisional_mean: estimate.mean.filter(|_| !estimate.settled),
            variance: once_settled(estimate.variance()),
            std_error: once_settled(estimate.std_error()),
            interval: self.interval(candidate, self.layout().objective, &estimate),
            transient_fit: field.samples.fit(candidate).cloned(),
            difference_to_leader: None,
            difference_to_baseline: None,
            measures: (0..self.spec.measures.len())
                .map(|measure| self.measure_report(candidate, measure))
                .collect(),
            feasibility: field.verdict.feasibility(candidate),
            runs: self.run_reports(candidate),
            failure_count: self.state.remarks.failures.get(&candidate).copied().unwrap_or(0),
            parameters: self.parameters(candidate),
            standing: None,
        }
    }

    /// Late observations are still counted.
    fn recounted(&self, candidate: usize, mut report: CandidateReport) -> CandidateReport {
        report.count = self.count(candidate);
        for (run, series) in report.runs.iter_mut().zip(candidate * self.runs()..) {
            run.count = self.length(series);
        }
        report
    }

    /// A search keeps the points that were lucky, so its own means get none. Its finalists' hold together,
    /// and so also for the one that wins.
    fn interval(&self, candidate: usize, measure: usize, estimate: &Estimate) -> Option<Interval> {
        let field = &self.state.field;
        let (measurement, confidence) =
            (field.samples.measurement(candidate, measure), field.question.confidence);
        let bounds = self.layout().sources[measure].bounds;
        if self.state.search.is_none() {
            return measurement.interval(estimate, confidence, bounds);
        }
        if self.is_searching() || field.verdict.is_excluded(candidate) {
            return None;
        }
        // The winner is often the finalist that missed its bad days, and shows too little variance too.
        let others =
            field.verdict.entrants().map(|other| field.samples.estimate_of(other, measure));
        let mut variances: Vec<f64> = others.filter_map(|other| other.variance()).collect();
        variances.sort_by(f64::total_cmp);
        let usual = variances.get(variances.len().saturating_sub(1) / 2).copied().unwrap_or(0.0);
        let joint = 1.0 - (1.0 - confidence) / field.verdict.entered() as f64;
        measurement.interval(&estimate.with_variance_at_least(usual), joint, bounds)
    }

    fn run_reports(&self, candidate: usize) -> Vec<RunReport> {
        let field = &self.state.field;
        let Some(runs) = field.samples.measurement(candidate, self.layout().objective).runs()
        else {
            return Vec::new();
        };
        let series = candidate * self.runs()..;
        let reports = runs.estimates.iter().zip(series).map(|(run, series)| RunReport {
            count: self.length(series),
            target_count: field.target(candidate),
            truncation_point: run.truncation_point,
            mean: run.mean,
        });
        reports.collect()
    }

    fn measure_report(&self, candidate: usize, measure: usize) -> MeasureReport {
        let field = &self.state.field;
        let estimate = field.samples.measurement(candidate, measure).estimate();
        MeasureReport {
            name: self.spec.measures[measure].name.clone(),
            mean: estimate.mean.filter(|_| estimate.settled),
            std_error: estimate.std_error().filter(|_| estimate.settled),
            interval: self.interval(candidate, measure, &estimate),
            truncation_point: field.samples.start(candidate) + estimate.truncation_point,
            warmup_state: WarmupState::new(estimate.settled),
            difference_to_baseline: None,
        }
    }

    /// The candidates that would be selected if the study stopped now, best first.
    pub fn leaders(&self) -> Vec<usize> {
        self.outcome()
            .map_or_else(|| self.state.field.leaders(), |outcome| outcome.selected.clone())
    }

    /// The whole study's report.
    pub fn report(&self) -> StudyReport {
        let report = self.report_without_tables();
        StudyReport { tables: tables::tables(&report, &self.spec), ..report }
    }

    pub(crate) fn report_without_tables(&self) -> StudyReport {
        match &self.final_report {
            Some(said) => self.repeated(StudyReport::clone(said)),
            None => self.worded(self.figures()),
        }
    }

    /// A stored report, with what the release that wrote it did not have.
    fn repeated(&self, mut report: StudyReport) -> StudyReport {
        if report.headline.is_empty() {
            report.headline.clone_from(&report.summary);
            report.precision_met = report.stop_reason == Some(StopReason::PrecisionMet);
            let close: Vec<usize> =
                report.close_rivals.iter().flat_map(|name| self.position(name)).collect();
            self.set_standings(&mut report.candidates, &self.leaders(), &close);
        }
        let said = report.candidates.into_iter().enumerate();
        report.candidates = said.map(|(candidate, said)| self.recounted(candidate, said)).collect();
        report.total_count = report.candidates.iter().map(|candidate| candidate.count).sum();
        report
    }

    /// The candidates of [`Self::report`], for less work.
    #[cfg(feature = "service")]
    pub(crate) fn candidate_reports(&self) -> Vec<CandidateReport> {
        match self.final_report {
            Some(_) => self.report_without_tables().candidates,
            None => {
                let leaders = self.leaders();
                self.reports_against(&leaders, self.leaderboard(&leaders).as_ref()).0
            }
        }
    }

    /// There are none while a search goes on.
    fn leaderboard<'a>(&'a self, leaders: &'a [usize]) -> Option<Leaderboard<'a>> {
        let field = &self.state.field;
        let ranked = if field.question.is_trade_off() { &[] } else { leaders };
        (!self.is_searching()).then(|| Leaderboard::new(field, ranked))
    }

    fn set_standings(&self, reports: &mut [CandidateReport], leaders: &[usize], close: &[usize]) {
        let compares = !leaders.is_empty() && !self.is_searching();
        for (candidate, report) in reports.iter_mut().enumerate() {
            report.standing = Some(match report.feasibility {
                _ if self.state.field.verdict.is_excluded(candidate) => Standing::NotCompared,
                Some(Feasibility::Infeasible) => Standing::Infeasible,
                _ if compares => Standing::Worse,
                _ => Standing::NotCompared,
            });
        }
        close.iter().for_each(|&rival| reports[rival].standing = Some(Standing::MayBeAsGood));
        leaders.iter().for_each(|&leader| reports[leader].standing = Some(Standing::Leading));
    }

    /// Also returns the close rivals.
    fn reports_against(
        &self,
        leaders: &[usize],
        board: Option<&Leaderboard>,
    ) -> (Vec<CandidateReport>, Vec<usize>) {
        let report = |candidate| {
            let board = board.filter(|_| !self.state.field.verdict.is_excluded(candidate));
            CandidateReport {
                difference_to_leader: board.and_then(|board| board.difference_to_leader(candidate)),
                difference_to_baseline: board
                    .and_then(|board| board.difference_to_baseline(candidate)),
                ..self.candidate_report(candidate)
            }
        };
        let mut reports: Vec<_> = (0..self.candidates().len()).map(report).collect();
        let field = &self.state.field;
        let own_rivals = || self.goal.close_rivals(field, leaders).filter(|_| !leaders.is_empty());
        let close = board
            .map(|board| own_rivals().unwrap_or_else(|| board.close_rivals()))
            .unwrap_or_default();
        if board.is_some() {
            self.compare_measures(&mut reports);
        }
        self.set_standings(&mut reports, leaders, &close);
        (reports, close)
    }

    /// Gives the measures that a goal compares their differences to the baseline.
    fn compare_measures(&self, reports: &mut [CandidateReport]) {
        let (field, question) = (&self.state.field, &self.state.field.question);
        let is_compared = |&measure: &usize| {
            question.baseline.is_some()
                && (self.goal.fixed_count().is_some()
                    || (question.is_trade_off() && question.criterion_on(measure).is_some()))
        };
        for measure in (0..self.spec.measures.len()).filter(is_compared) {
            let criterion = Criterion {
                measure,
                direction: Objective::Minimize,
                zone: None,
                relative_zone: None,
            };
            let board = Leaderboard::on(field, criterion, &[], question.baseline);
            for (candidate, report) in reports.iter_mut().enumerate() {
                report.measures[measure].difference_to_baseline =
                    match measure == question.layout.objective {
                        true => report.difference_to_baseline,
                        false => board.difference_to_baseline(candidate),
                    };
            }
        }
    }

    fn remaining_count(&self, board: Option<&Leaderboard>) -> Option<u64> {
        let (field, spent) = (&self.state.field, self.state.field.samples.total_spent());
        let affordable = self.spec.budget.map(|budget| budget.saturating_sub(spent));
        match board {
            _ if self.is_finished() || self.spec.precision.is_some() => None,
            _ if let Some(count) = self.goal.fixed_count() => Some(
                field.verdict.contenders().map(|own| count.saturating_sub(self.count(own))).sum(),
            ),
            Some(board) if field.question.has_zone() => Some(
                board.remaining_counts()?.iter().sum::<u64>().min(affordable.unwrap_or(u64::MAX)),
            ),
            _ => affordable,
        }
    }

    /// A report that has no words yet.
    pub(super) fn figures(&self) -> StudyReport {
        let field = &self.state.field;
        let leaders = self.leaders();
        let names = |candidates: &[usize]| {
            candidates.iter().map(|&candidate| self.candidates()[candidate].clone()).collect()
        };
        let selected: Vec<usize> = leaders
            .iter()
            .copied()
            .filter(|&leader| field.verdict.state(leader) == CandidateState::Selected)
            .collect();
        let stop_reason = self.outcome().map(|outcome| outcome.reason);
        let guarantee = self.outcome().and_then(|outcome| {
            Some(Guarantee {
                confidence: field.question.confidence,
                kind: outcome.kind,
                indifference_zone: outcome.zone.or(field.question.objective.zone)?,
                basis: outcome.basis?,
            })
        });
        let estimable = matches!(
            stop_reason,
            None | Some(StopReason::BudgetExhausted | StopReason::Stopped | StopReason::Completed)
        );
        let board = self.leaderboard(&leaders);
        let board = board.as_ref();
        let (candidates, close_rivals) = self.reports_against(&leaders, board);
        StudyReport {
            stop_reason,
            selected: names(&selected),
            leaders: names(&leaders),
            close_rivals: names(&close_rivals),
            guarantee,
            optimality_gap: board
                .filter(|_| !self.is_brief())
                .and_then(Leaderboard::optimality_gap),
            estimated_pcs: board
                .filter(|_| estimable && !self.is_brief())
                .and_then(evidence::estimated_pcs),
            summary: String::new(),
            headline: String::new(),
            notes: Vec::new(),
            tables: Vec::new(),
            precision_met: false,
            warnings: field.verdict.warnings().to_vec(),
            total_count: candidates.iter().map(|candidate| candidate.count).sum(),
            total_used_count: field.samples.total_spent(),
            candidates,
            remaining_count: self.remaining_count(board),
            reused_count: self.state.remarks.reuse.as_ref().map_or(0, |reuse| reuse.1),
            effects: Vec::new(),
            search: self.state.search.as_ref().map(|search| SearchReport {
                used_count: if self.is_searching() {
                    field.samples.total_spent()
                } else {
                    search.used
                },
                finalists: names(
                    &field.verdict.entrants().filter(|_| !self.is_searching()).collect::<Vec<_>>(),
                ),
                steps: search.trail.clone(),
            }),
        }
    }

    pub(super) fn worded(&self, mut report: StudyReport) -> StudyReport {
        report.precision_met = self.goal.is_precise(&report, &self.spec);
        let summary::Answer { headline, mut notes } = summary::answer(&report, self);
        let (effects, sentences) = self.effects();
        report.effects = effects;
        notes.extend(sentences);
        report.summary =
            [&headline].into_iter().chain(&notes).cloned().collect::<Vec<_>>().join(" ");
        (report.headline, report.notes) = (headline, notes);
        report.warnings.extend(summary::warnings(&report, self));
        report
    }
}
