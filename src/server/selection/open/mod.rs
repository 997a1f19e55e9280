//! OpenStudy: from a model and a question to the study to work on.
//!
//! The server remembers nothing between the calls of one opening, since each carries all the reruns so far.

mod archive;
mod check;
mod choice;

use super::Selection;
use super::reuse::lengths;
use crate::proto::selection_service_server::SelectionService;
use crate::proto::{self, StudyState};
use crate::server::peers::Caller;
use crate::server::studies::{Heading, Origin};
use crate::stats::{Invalid, check_range, check_values};
use crate::study::{Output, figures, listed};
use archive::{Archive, Entry};
use check::{Finding, MOST_RERUNS, Sample};
use choice::{Choice, Question};
use futures_util::TryStreamExt;
use std::collections::HashSet;
use tonic::{Code, Status};

struct Opening<'a> {
    service: &'a Selection,
    caller: &'a Caller,
    request: &'a proto::OpenStudyRequest,
    model: &'a proto::Model,
    question: Question,
    /// The first reason found why a stored study is of no use.
    obstacle: Option<String>,
    /// The ids of those in which nothing has happened.
    unused: Vec<String>,
    reply: proto::OpenStudyResponse,
}

pub(super) async fn open(
    service: &Selection,
    caller: &Caller,
    request: proto::OpenStudyRequest,
) -> Result<proto::OpenStudyResponse, Status> {
    let is_named =
        |own: &&proto::Model| !own.name.is_empty() && !own.name.contains(char::is_control);
    let model = request.model.as_ref().filter(is_named).ok_or_else(|| {
        Invalid::new("model.name", "is empty or has a control character; give one such as \"shop\"")
    })?;
    service.check_name(
        "model.name with 20 bytes for its studies",
        &format!("{:20}{}", "", model.name),
        0,
    )?;
    check_range("reruns.length", request.reruns.len(), 0..=10 * MOST_RERUNS)?;
    for (place, rerun) in request.reruns.iter().enumerate() {
        check_values(&format!("reruns[{place}].values"), &rerun.values)?;
    }
    request.earlier_studies.iter().try_for_each(|study| service.check_id(&study.study_id))?;
    let resolved = service.resolve(request.spec.clone()).await?;
    let question = Question { sent: request.spec.clone().unwrap_or_default(), resolved };
    let (request, (obstacle, unused, reply)) = (&request, Default::default());
    let mut opening =
        Opening { service, caller, request, model, question, obstacle, unused, reply };
    opening.run().await?;
    Ok(opening.reply)
}

impl Opening<'_> {
    fn refuse(&mut self, obstacle: &str) {
        self.obstacle.get_or_insert_with(|| obstacle.to_owned());
    }

    async fn run(&mut self) -> Result<(), Status> {
        let (request, store) = (self.request, &*self.service.0.studies.store);
        let archive = Archive::read(store, self.model, &request.earlier_studies).await?;
        let ended = archive.entries.iter().find(|entry| entry.id == request.ended_study_id);
        let is_fresh = request.fresh && request.ended_study_id.is_empty();
        let generations = match ended {
            Some(entry) => vec![entry.origin.generation],
            None if request.ended_study_id.is_empty() => archive.generations(),
            None => return Err(Invalid::new("ended_study_id", "is no study of this model").into()),
        };
        let mut has_changed = false;
        for &generation in generations.iter().filter(|_| !is_fresh) {
            let entries = archive.entries.iter().filter(|own| own.origin.generation == generation);
            let Some(choice) = self.choose(&entries.collect::<Vec<_>>()).await? else { continue };
            self.reply.seed_plan.clone_from(&choice.offer.entry.origin.seed_plan);
            let (skips, tag) = (request.skip_checks || ended.is_some(), self.tag());
            let candidates = if skips { Vec::new() } else { self.shared_candidates(&choice) };
            let samples = self.samples(&choice, &candidates).await?;
            let reruns: Vec<_> = request.reruns.iter().filter(|own| own.tag == tag).collect();
            let spare = MOST_RERUNS.saturating_sub(request.reruns.len());
            match check::judge(&samples, &reruns, self.width(), spare > 0) {
                Finding::Open(samples) if samples.len() <= spare => {
                    self.reply.checks = samples.into_iter().map(|own| self.check(own)).collect();
                    return Ok(());
                }
                Finding::Changed(sample, place, old, new) if !has_changed => {
                    let (name, measure) = (&sample.candidate, self.measures(&[place], " as "));
                    let now = new.map_or("fails".to_owned(), |new| format!("gives {new}"));
                    self.obstacle = Some(format!(
                        "the model has changed: on a seed for which {old} is stored{measure}, {name:?} now {now}"
                    ));
                }
                Finding::Open(_) | Finding::Changed(..) => {}
                finding => {
                    self.warn(&finding, &samples, candidates.len(), &choice);
                    return self.take_up(&archive, choice).await;
                }
            }
            has_changed = true;
        }
        self.start_anew(&archive, is_fresh, has_changed).await
    }

    fn width(&self) -> usize {
        self.question.resolved.question.layout.width
    }

    fn parameters(&self, name: &str) -> Option<prost_types::Struct> {
        proto::parameters(self.question.resolved.designs.space.as_ref()?.parameters(name))
    }

    /// It tells the reruns on one seed plan from those on another.
    fn tag(&self) -> u32 {
        crc32fast::hash(self.reply.seed_plan.as_bytes())
    }

    fn check(&self, sample: &Sample) -> proto::Check {
        let (candidate, parameters) =
            (sample.candidate.clone(), self.parameters(&sample.candidate));
        let count = (sample.values.len() / self.width()) as u64;
        proto::Check { candidate, offset: sample.offset, count, parameters, tag: self.tag() }
    }

    /// The names of the measures at some places of an observation, if it has several, after a `lead`.
    fn measures(&self, places: &[usize], lead: &str) -> String {
        let measures = &self.question.resolved.spec.measures;
        let names = places.iter().filter_map(|&place| Some(measures.get(place)?.name.as_str()));
        if measures.len() > 1 { format!("{lead}{}", listed(names)) } else { String::new() }
    }

    /// What the checks have left open.
    fn warn(&mut self, finding: &Finding, samples: &[Sample], candidates: usize, choice: &Choice) {
        let checked = samples.iter().map(|own| &own.candidate).collect::<HashSet<_>>().len();
        if let Finding::Unrepeatable(places) = finding {
            self.reply.is_unrepeatable = true;
            self.reply.warnings.push(format!(
                "The model gives other output{} each time on the same seed, so a change to that would not be noticed. If it has changed, start afresh.",
                self.measures(places, " for ")
            ));
        } else if checked < candidates && !self.question.resolved.designs.is_searched {
            self.reply.warnings.push(format!(
                "The stored output was checked against the model for {checked} of the {} candidates. If you have changed the data of only a few, start afresh.",
                figures::count(candidates as u64)
            ));
        }
        self.reply.failure_counts = choice.failed.iter().cloned().collect();
        let dropped = listed(choice.failed.iter().map(|own| own.0.as_str()));
        if !dropped.is_empty() && self.request.ended_study_id.is_empty() {
            self.reply.warnings.push(format!(
                "The model failed for {dropped} in an earlier run, and that was not tried again. To try it, run once without dropping."
            ));
        }
    }

    /// The candidates whose stored observations would be used, the leader first.
    fn shared_candidates<'c>(&self, choice: &'c Choice) -> Vec<&'c proto::CandidateReport> {
        let (study, inheritance) = (&choice.offer.study, &choice.offer.inheritance);
        let is_used = |own: &&proto::CandidateReport| {
            (choice.resumes || inheritance.wants(&own.name))
                && !inheritance.dropped.contains(&own.name)
                && lengths(own).next() > Some(0)
        };
        let mut candidates: Vec<_> = study.candidates.iter().filter(is_used).collect();
        candidates.sort_by_key(|own| Some(&own.name) != study.leaders.first());
        candidates
    }

    /// A few stored observations of some of those.
    async fn samples(
        &self,
        choice: &Choice<'_>,
        candidates: &[&proto::CandidateReport],
    ) -> Result<Vec<Sample>, Status> {
        let (offer, width) = (&choice.offer, self.width());
        let start = |own: &&proto::CandidateReport| {
            let length = check::START.min(lengths(own).next().unwrap_or(0) as usize);
            (Sample { candidate: own.name.clone(), offset: 0, values: Vec::new() }, length * width)
        };
        let (mut starts, sizes): (Vec<Sample>, Vec<usize>) =
            check::spread(candidates).map(start).unzip();
        let mut stretches = self.service.stretches(&offer.entry.id, self.caller).await?;
        while starts.iter().zip(&sizes).any(|(own, &size)| own.values.len() < size)
            && let Some(stretch) = stretches.try_next().await?
        {
            let is_next = |own: &Sample| {
                own.candidate == stretch.candidate
                    && (stretch.run, stretch.offset as usize * width) == (0, own.values.len())
            };
            if let Some(place) = starts.iter().position(is_next) {
                starts[place].values.extend(offer.inheritance.converted(&stretch.values));
                starts[place].values.truncate(sizes[place]);
            }
        }
        starts.retain(|own| !own.values.is_empty());
        let is_steady_state = choice.question.resolved.spec.output == Output::SteadyState;
        Ok(if is_steady_state { starts } else { check::replications(&starts, width) })
    }

    /// Resumes the chosen study, or starts one from it.
    async fn take_up(&mut self, archive: &Archive, choice: Choice<'_>) -> Result<(), Status> {
        let Choice { offer: choice::Offer { entry, .. }, resumes, question, .. } = choice;
        let origin = Origin {
            seed_plan: entry.origin.seed_plan.clone(),
            source: entry.id.clone(),
            ..self.origin(entry.origin.generation, false)
        };
        let (id, source) = match resumes {
            true => (entry.id.clone(), &entry.origin.source),
            false => (self.store(archive, &question, origin).await?, &entry.id),
        };
        let study = self.enter(&id, &question, source).await?;
        let count = figures::count(if resumes { study.total_count } else { study.reused_count });
        let note = match (resumes, study.state()) {
            (true, StudyState::Finished) => {
                "This study has finished before, and this is its stored answer.".to_owned()
            }
            (true, _) => format!("Resuming at {count} stored observations."),
            _ if study.reused_count == 0 => return self.say_why_not(),
            _ => format!("Reusing {count} stored observations of {source:?}."),
        };
        self.reply.notes.push(note);
        Ok(())
    }

    async fn start_anew(
        &mut self,
        archive: &Archive,
        is_fresh: bool,
        has_changed: bool,
    ) -> Result<(), Status> {
        let generation = |entry: &Entry| entry.origin.generation;
        // Another worker may have made the study for the changed model already.
        let used = archive.entries.iter().filter(|entry| !self.unused.contains(&entry.id));
        let generation = match has_changed {
            true => used.map(generation).max().unwrap_or(0) + 1,
            false => archive.entries.first().filter(|_| !is_fresh).map_or(0, generation),
        };
        let (question, origin) = (self.question.clone(), self.origin(generation, is_fresh));
        let id = self.store(archive, &question, origin).await?;
        self.enter(&id, &question, "").await?;
        if archive.has_other_versions && !is_fresh {
            self.refuse("the stored studies are of other code, settings, designs or seeds");
        }
        self.say_why_not()
    }

    fn say_why_not(&mut self) -> Result<(), Status> {
        let note =
            self.obstacle.take().map(|why| format!("Nothing stored is reused, since {why}."));
        self.reply.notes.extend(note);
        Ok(())
    }

    fn origin(&self, generation: u32, is_fresh: bool) -> Origin {
        let proto::Model { version, part_versions, seed_plan, .. } = self.model.clone();
        let part_versions = part_versions.into_iter().collect();
        Origin { version, part_versions, seed_plan, generation, is_fresh, source: String::new() }
    }

    /// Stores a new study and returns its id. Workers that open the same study at once all get the same one.
    async fn store(
        &mut self,
        archive: &Archive,
        question: &Question,
        origin: Origin,
    ) -> Result<String, Status> {
        let (store, spec) = (&*self.service.0.studies.store, &question.resolved.spec);
        self.reply.seed_plan.clone_from(&origin.seed_plan);
        if let Some(last) = archive.entries.first().filter(|last| last.heading.asks(spec))
            && last.origin
                == (Origin { is_fresh: origin.is_fresh || last.origin.is_fresh, ..origin.clone() })
            && self.service.with_dropped(&last.id, self.caller).await.is_ok_and(|(study, _)| {
                study.total_count == 0 && study.state() == StudyState::Running
            })
        {
            return Ok(last.id.clone());
        }
        let (id, heading) = (&archive.next_id, Heading::new(spec.clone(), Some(origin.clone())));
        self.service.ensure_stored(id, heading, self.caller).await?;
        match archive::holds(store, id, spec, &origin).await? {
            true => Ok(id.clone()),
            false => {
                Err(Status::unavailable("another study of this model was opened just now; retry"))
            }
        }
    }

    /// Puts a stored study into the reply, once it has all that can be had from its `source`.
    async fn enter(
        &mut self,
        id: &str,
        question: &Question,
        source: &str,
    ) -> Result<&proto::Study, Status> {
        let (service, caller, page) = (self.service, self.caller, self.request.page);
        let create = |source: &str| {
            let (study_id, spec) = (id.to_owned(), Some(question.sent.clone()));
            let request =
                proto::CreateStudyRequest { study_id, spec, page, start_from: source.into() };
            service.create_study(caller.own_request(request))
        };
        let reply = match create(source).await {
            Err(status)
                if status.message().contains("start_from")
                    && status.code() != Code::Unavailable =>
            {
                self.obstacle = Some(status.message().replace("start_from:", "the stored study"));
                create("").await
            }
            reply => reply,
        };
        let mut study = reply?.into_inner().study.unwrap_or_default();
        // The study of what is left of a space does not know that its candidates are points.
        for report in study.candidates.iter_mut().filter(|own| own.parameters.is_none()) {
            report.parameters = self.parameters(&report.name);
        }
        Ok(self.reply.study.insert(study))
    }
}
