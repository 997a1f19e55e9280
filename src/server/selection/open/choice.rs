//! Which of a model's stored studies to resume, or else to start from.

use super::archive::Entry;
use super::{Opening, Selection};
use crate::proto::{self, StopReason};
use crate::server::selection::reuse::lengths;
use crate::study::{Inheritance, Resolved, listed};
use std::sync::Arc;
use tonic::{Code, Status};

/// A stored study whose observations fit the question.
pub(super) struct Offer<'a> {
    pub entry: &'a Entry,
    pub study: proto::Study,
    pub inheritance: Inheritance,
}

pub(super) struct Choice<'a> {
    pub offer: Offer<'a>,
    /// Whether it is to go on, and not to be started from.
    pub resumes: bool,
    /// What was asked, less the candidates that were dropped.
    pub question: Question,
    /// Those among them whose model failed, and how often.
    pub failed: Vec<(String, u64)>,
}

/// A spec as it is sent, and resolved.
#[derive(Clone)]
pub(super) struct Question {
    pub sent: proto::StudySpec,
    pub resolved: Arc<Resolved>,
}

impl Question {
    /// That of a study's other candidates, if enough are left. A space would list them all again.
    async fn without(&self, offer: &Offer<'_>, service: &Selection) -> Option<Self> {
        let dropped = &offer.inheritance.dropped;
        let names = offer.study.candidates.iter().map(|report| report.name.clone());
        let sent = proto::StudySpec {
            candidates: names.filter(|name| !dropped.contains(name)).collect(),
            baseline: self.resolved.spec.baseline.clone().filter(|name| !dropped.contains(name)),
            space: Vec::new(),
            linear_constraints: Vec::new(),
            search_seed: None,
            ..self.sent.clone()
        };
        Some(Self { resolved: service.resolve(Some(sent.clone())).await.ok()?, sent })
    }
}

impl Opening<'_> {
    /// Takes the studies of one generation, newest first.
    pub(super) async fn choose<'a>(
        &mut self,
        entries: &[&'a Entry],
    ) -> Result<Option<Choice<'a>>, Status> {
        let (mut question, mut ended, mut failed) = (self.question.clone(), None, Vec::new());
        while let Some(offer) = self.same_question(entries, &question).await? {
            let (study, dropped) = (&offer.study, &offer.inheritance.dropped);
            let has_failed =
                |own: &proto::CandidateReport| own.failure_count > 0 && dropped.contains(&own.name);
            // A search's own replications would flatter its finalists.
            let is_listed = study.search.is_none();
            if is_listed && self.request.retry_failed && study.candidates.iter().any(has_failed) {
                break;
            }
            let own = study.candidates.iter().filter(|own| is_listed && has_failed(own));
            failed.extend(own.map(|own| (own.name.clone(), own.failure_count)));
            let goes_on =
                is_listed && study.stop_reason() == StopReason::Dropped && !dropped.is_empty();
            match if goes_on { question.without(&offer, self.service).await } else { None } {
                Some(rest) => (question, ended) = (rest, Some(offer.entry)),
                None => return Ok(Some(Choice { offer, resumes: true, question, failed })),
            }
        }
        let mut best: Option<Offer> = None;
        for &entry in ended.as_ref().map_or(entries, std::slice::from_ref) {
            let Some(offer) = self.offer(entry, &question.resolved).await? else { continue };
            let count = offer.inheritance.count();
            if let Some(obstacle) = offer.inheritance.obstacle() {
                // A search with a little more budget would only repeat the stored one.
                let (old, new) = (entry.heading.spec.budget, question.resolved.spec.budget);
                let sent = proto::StudySpec { budget: old, ..question.sent.clone() };
                if let Ok(resolved) = self.service.resolve(Some(sent.clone())).await
                    && (old < new && entry.heading.asks(&resolved.spec))
                {
                    self.reply
                        .warnings
                        .push(format!("Nothing more was simulated. The stored search {obstacle}."));
                    let question = Question { sent, resolved };
                    return Ok(Some(Choice { offer, resumes: true, question, failed }));
                }
                self.refuse(&format!("the stored study {obstacle}"));
            } else if count == 0 && ended.is_none() {
                self.refuse("the stored studies have other candidates");
            } else if best.as_ref().is_none_or(|best| count > best.inheritance.count()) {
                best = Some(offer);
            }
        }
        Ok(best.map(|offer| Choice { offer, resumes: false, question, failed }))
    }

    async fn same_question<'a>(
        &mut self,
        entries: &[&'a Entry],
        question: &Question,
    ) -> Result<Option<Offer<'a>>, Status> {
        for entry in entries.iter().filter(|own| own.heading.asks(&question.resolved.spec)) {
            if let Some(offer) = self.offer(entry, &question.resolved).await? {
                return Ok(Some(offer));
            }
        }
        Ok(None)
    }

    /// `None` for a study that does not fit, or in which nothing has happened.
    async fn offer<'a>(
        &mut self,
        entry: &'a Entry,
        new: &Resolved,
    ) -> Result<Option<Offer<'a>>, Status> {
        let mut inheritance = match self.fit(entry, new) {
            Ok(inheritance) => inheritance,
            Err(obstacle) => {
                self.refuse(&obstacle);
                return Ok(None);
            }
        };
        let (study, dropped) = match self.service.with_dropped(&entry.id, self.caller).await {
            Err(status) if matches!(status.code(), Code::NotFound | Code::DataLoss) => {
                self.refuse(&format!("{:?} cannot be read: {}", entry.id, status.message()));
                return Ok(None);
            }
            found => found?,
        };
        if study.total_count == 0 && dropped.is_empty() {
            self.unused.push(entry.id.clone());
            return Ok(None);
        }
        study.candidates.iter().for_each(|own| inheritance.offer(&own.name, lengths(own)));
        inheritance.dropped = dropped;
        Ok(Some(Offer { entry, study, inheritance }))
    }

    fn fit(&self, entry: &Entry, new: &Resolved) -> Result<Inheritance, String> {
        let (old, parts) = (&entry.heading.spec, &self.model.part_versions);
        let changed = entry.origin.part_versions.iter();
        let changed =
            changed.filter(|(name, then)| parts.get(*name).is_some_and(|now| now != *then));
        let changed = listed(changed.map(|(name, _)| name.as_str()));
        if !changed.is_empty() {
            return Err(format!(
                "the design behind {changed} has changed; under a new name, the others' observations would be reused"
            ));
        }
        let inheritance = Inheritance::new(&entry.id, old, new)
            .map_err(|refusal| format!("the stored study {}", refusal.problem))?;
        let is_in_order = inheritance.columns.is_sorted()
            && old.measures.is_empty() == new.spec.measures.is_empty();
        if self.model.rows_by_position && !is_in_order {
            return Err("the measures were stored in another order".to_owned());
        }
        Ok(inheritance)
    }
}
