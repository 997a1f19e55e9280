//! `simselect run`

mod failures;
mod identity;
mod jobs;
mod lines;
mod orphans;
mod process;
mod program;
mod seeds;
mod simulators;
mod streams;

use super::host::{Host, HostOptions, SILENCE};
use super::print::Format;
use super::serve;
use crate::client::{self, Client};
use crate::input;
use crate::proto::{self, CandidateState, StopReason, StudyState};
use crate::search::Space;
use crate::study::{Output, Spec};
use anyhow::{anyhow, ensure};
use failures::Failures;
use identity::Identity;
use program::Program;
use seeds::Seeds;
use simulators::Simulators;
use std::cell::Cell;
use std::path::PathBuf;
use std::time::Duration;

/// Sharing seeds is suggested after a study that used this many replications of each candidate, on average.
const COSTLY: u64 = 50;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The study's spec, in TOML or JSON
    spec: PathBuf,
    /// The program and its arguments, in which {candidate}, {seed} and each {parameter} of a space are replaced. No shell is involved
    #[arg(last = true, required = true)]
    command: Vec<String>,
    /// Starts a process for each replication, this many at a time, in place of one for each candidate [default: for a space, one a core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    jobs: Option<u16>,
    /// Ends after this long, such as 30m or 8h, with the answer so far. The same command goes on
    #[arg(long, value_name = "TIME", value_parser = failures::duration)]
    time_limit: Option<Duration>,
    /// Moves every {seed}, for a fresh study
    #[arg(long, default_value_t = 0)]
    seed: u32,
    /// Simulates everything again. What is stored of this model is not used, now or later
    #[arg(long)]
    fresh: bool,
    /// Uses what is stored without first running a few of its seeds again, to see whether the model has changed
    #[arg(long)]
    no_recheck: bool,
    /// Without --server: where to keep the study, a SQLite file or memory [default: the spec's path with .db]
    #[arg(long)]
    store: Option<String>,
    /// The spec's text encoding [default: found from the file]
    #[arg(long)]
    encoding: Option<String>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    failures: Failures,
    #[command(flatten)]
    host: HostOptions,
}

/// How far the work has come, for when it is cut short.
#[derive(Default)]
struct Reached {
    /// The study at hand, once one is open.
    study_id: String,
    warnings: Vec<String>,
    has_rerun: Cell<bool>,
}

impl Reached {
    async fn study(self, host: &Host) -> anyhow::Result<proto::Study> {
        let mut study = host.connect().await?.get_study(&self.study_id).await?;
        study.warnings.extend(self.warnings);
        Ok(study)
    }
}

impl Args {
    fn check(&self, spec: &Spec) -> anyhow::Result<()> {
        let mentions =
            |name: &str| self.command.iter().any(|word| word.contains(&format!("{{{name}}}")));
        ensure!(
            mentions("candidate") || spec.candidates.len() == 1 || !spec.space.is_empty(),
            "the command has no {{candidate}}, so every candidate would run the same model"
        );
        for name in spec.space.iter().map(|parameter| parameter.name.as_str()) {
            ensure!(
                name != "seed" && name != "candidate",
                "{{{name}}} has a meaning of its own; give the parameter another name"
            );
            ensure!(
                mentions(name) || mentions("candidate"),
                "the command has no {{{name}}}, so that parameter would change nothing"
            );
            if let Some(other) =
                spec.candidates.iter().find(|other| !other.contains('=') && mentions(name))
            {
                anyhow::bail!(
                    "the candidate {other:?} gives no value for {{{name}}}; write it as a point, such as \"{name}=1\""
                );
            }
        }
        ensure!(
            self.jobs.is_none() || spec.output != Output::SteadyState,
            "a steady-state run cannot be split; leave out --jobs, and set runs in the spec to use more cores"
        );
        if (self.jobs.is_some() || spec.runs.is_some()) && !mentions("seed") {
            eprintln!(
                "note: the command has no {{seed}}, so it must seed each replication or run differently by itself"
            );
        }
        Ok(())
    }

    /// What to send to OpenStudy.
    async fn request(
        &self,
        client: &Client,
        identity: &mut Identity<'_>,
        spec: &Spec,
    ) -> anyhow::Result<proto::OpenStudyRequest> {
        Ok(proto::OpenStudyRequest {
            model: Some(identity.model(spec)),
            spec: Some(spec.try_into()?),
            skip_checks: self.no_recheck,
            fresh: self.fresh,
            retry_failed: !self.failures.drops(),
            earlier_studies: identity.earlier_studies(client).await?,
            ..Default::default()
        })
    }

    /// Opens the study and feeds it, and then any that takes over after a drop.
    async fn work(
        &self,
        host: &Host,
        spec: &Spec,
        identity: &mut Identity<'_>,
        Reached { study_id: current, warnings, has_rerun }: &mut Reached,
    ) -> anyhow::Result<()> {
        let client = host.connect().await?;
        let mut request = self.request(&client, identity, spec).await?;
        let program = Program {
            spec,
            space: Space::resolve(&mut spec.space.clone(), &spec.linear_constraints)?,
            width: spec.layout().width,
            command: &self.command,
            failures: self.failures,
            has_jobs: self.jobs.is_some(),
        };
        let seeds = |plan: &str| Seeds::new(self.seed, spec.common_random_numbers, plan);
        let mut must_repeat = !self.no_recheck;
        loop {
            let rerun = async |check: &_, plan: &str| {
                has_rerun.set(true);
                program.rerun(check, &seeds(plan)).await
            };
            let opened = client.open_study(&mut request, rerun).await?;
            let study = opened.study.unwrap_or_default();
            if study.study_id == *current {
                return Ok(());
            }
            current.clone_from(&study.study_id);
            eprintln!("Study {current}");
            opened.notes.iter().for_each(|note| eprintln!("{note}"));
            warnings.extend(opened.warnings);
            must_repeat &= !opened.is_unrepeatable;
            let (study_id, seeds) = (&study.study_id, seeds(&opened.seed_plan));
            let simulators =
                Simulators { program: &program, client: &client, study_id, seeds, must_repeat };
            // Only on a shared server can a worker vanish while the study goes on.
            let lease = if self.host.connection.server.is_some() { 600.0 } else { 604_800.0 };
            let feed = async {
                match self.jobs {
                    Some(jobs) => simulators.work_with(jobs.into(), lease).await,
                    None => simulators.stream_all(host).await,
                }
            };
            if host.follow(study_id, feed).await?.stop_reason() != StopReason::Dropped {
                return Ok(());
            }
            request.ended_study_id.clone_from(study_id);
        }
    }
}

fn suggest_shared_seeds(spec: &Spec, study: &proto::Study) {
    let compared = study
        .candidates
        .iter()
        .filter(|report| report.state() != CandidateState::Estimated)
        .count() as u64;
    if !spec.common_random_numbers
        && spec.output != Output::SteadyState
        && compared > 1
        && study.total_used_count >= COSTLY * compared
    {
        eprintln!(
            "note: if {{seed}} gives every candidate the same arrivals and the like, common_random_numbers = true often saves most of the replications"
        );
    }
}

pub(super) async fn run(mut args: Args) -> anyhow::Result<()> {
    let spec = input::read_spec(&args.spec, args.encoding.as_deref())?;
    if !spec.space.is_empty() && spec.output != Output::SteadyState {
        args.jobs.get_or_insert(
            std::thread::available_parallelism().map_or(1, |cores| cores.get() as u16),
        );
    }
    args.check(&spec)?;
    let stop = serve::stop_request(false)?;
    let time_limit = tokio::time::sleep(args.time_limit.unwrap_or(Duration::MAX));
    serve::allow_many_files();
    let mut identity = Identity::new(&args);
    let store =
        args.store.clone().unwrap_or_else(|| args.spec.with_extension("db").display().to_string());
    let host = Host::start(args.host.clone(), &store).await?;
    let (mut reached, mut is_interrupted) = (Reached::default(), false);
    let worked = tokio::select! {
        worked = args.work(&host, &spec, &mut identity, &mut reached) => Some(worked),
        () = stop => {
            is_interrupted = true;
            None
        }
        () = time_limit => None,
    };
    let next = if store == "memory" && args.host.connection.server.is_none() {
        "nothing was stored"
    } else if args.fresh {
        "the same command without --fresh goes on from what is stored"
    } else {
        "the same command goes on from what is stored"
    };
    let cause = if is_interrupted { "interrupted" } else { "the time limit was reached" };
    let study = match worked {
        Some(Ok(())) => reached.study(&host).await,
        Some(Err(error)) => Err(match error.downcast_ref() {
            Some(client::Error::Call(status)) if client::is_outage(status) => {
                anyhow!("gave up on the server: {error}; {next}")
            }
            _ => error,
        }),
        None if reached.study_id.is_empty() && reached.has_rerun.get() => Err(anyhow!(
            "{cause} while the model was checked against what is stored, so that cannot be shown yet; --no-recheck skips the check"
        )),
        None if reached.study_id.is_empty() => {
            Err(anyhow!("{cause} before the server had opened the study"))
        }
        None if args.host.connection.server.is_none() => reached.study(&host).await,
        None => tokio::time::timeout(SILENCE, reached.study(&host))
            .await
            .unwrap_or_else(|_| Err(anyhow!("it is silent")))
            .map_err(|error| {
                anyhow!("{cause}, and the server has not sent the answer so far ({error}); {next}")
            }),
    };
    if identity.has_changed() {
        eprintln!(
            "note: a file that the command names has changed meanwhile, so the same command will start a new study; keep the model's own output files out of its arguments"
        );
    }
    match &study {
        Ok(study) if is_interrupted => {
            eprintln!("{}", study.summary);
            return host.finish(Err(anyhow!("interrupted; {next}")), args.format).await;
        }
        Ok(study) if study.state() == StudyState::Running => {
            eprintln!("The time limit was reached; {next}")
        }
        Ok(study) => suggest_shared_seeds(&spec, study),
        Err(_) => {}
    }
    host.finish(study, args.format).await
}
