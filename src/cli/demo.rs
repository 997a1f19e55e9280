//! `simselect demo`

use super::host::{Host, HostOptions};
use super::print::Format;
use crate::client::{Client, Feeder};
use crate::procedure::Procedure;
use crate::proto;
use crate::sim::{Ar1, Inventory, JobShop, Ma1, Mm1, Model, stream_seed};
use crate::study::{Measure, Output, Parameter, Precision, Spec};
use clap::ValueEnum;
use futures_util::FutureExt;
use futures_util::stream::{FuturesUnordered, TryStreamExt};
use serde_json::json;

/// The most values in one message.
const CHUNK: usize = 20_000;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The model to simulate
    #[arg(long, value_enum, default_value_t = Example::JobShop)]
    model: Example,
    /// The procedure. Each gets the model's indifference zone, or its budget if it takes none
    #[arg(long, default_value = "adaptive", value_parser = ["adaptive", "td_ocba", "equal_allocation", "time_dilation", "fully_sequential", "two_stage"])]
    procedure: String,
    /// Asks for a guarantee on this difference of means
    #[arg(long, value_name = "DIFFERENCE")]
    indifference_zone: Option<f64>,
    /// Asks for the best answer within this many observations
    #[arg(long, value_name = "COUNT")]
    budget: Option<u64>,
    /// The seed of the simulators
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    host: HostOptions,
}

#[derive(Clone, Copy, ValueEnum)]
enum Example {
    /// Five stations, one of which is to get another machine, to shorten jobs' time in the shop
    JobShop,
    /// Five queues with different service rates
    Mm1,
    /// Five autoregressive series
    Ar1,
    /// Five moving averages
    Ma1,
    /// A search of 10,000 policies for when to reorder stock and how much, to lower the cost a period
    Inventory,
}

impl Example {
    /// An indifference zone and a budget that suit it.
    fn question(self) -> (f64, u64) {
        match self {
            Self::JobShop => (0.25, 2_000_000),
            Self::Mm1 => (0.25, 500_000),
            Self::Ar1 | Self::Ma1 => (0.25, 50_000),
            Self::Inventory => (0.5, 4000),
        }
    }

    /// What its output is, if that has a name.
    fn measure(self) -> Option<&'static str> {
        match self {
            Self::JobShop => Some("time in the shop"),
            Self::Mm1 => Some("wait"),
            Self::Inventory => Some("cost"),
            Self::Ar1 | Self::Ma1 => None,
        }
    }

    /// A search has none to start with.
    fn candidate(self, position: usize, seed: u64) -> Option<(String, Box<dyn Model + Send>)> {
        let (seed, step) = (stream_seed(seed, position as u64), position as f64);
        let (mean, rate) = (10.0 + step / 4.0, 1.0 + step / 40.0);
        Some(match self {
            Self::Inventory => return None,
            Self::JobShop => (
                format!("machine at station {}", position + 1),
                Box::new(JobShop::with_extra_machine(position, seed)),
            ),
            Self::Mm1 => (format!("service rate {rate}"), Box::new(Mm1::new(0.8, rate, seed))),
            Self::Ar1 => (format!("mean {mean}"), Box::new(Ar1::new(mean, 0.9, 0.5, seed))),
            Self::Ma1 => (format!("mean {mean}"), Box::new(Ma1::new(mean, 0.9, 2.0, seed))),
        })
    }
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let (names, models): (Vec<_>, Vec<_>) =
        (0..5).filter_map(|position| args.model.candidate(position, args.seed)).unzip();
    let mut spec = Spec::from_json(
        json!({"candidates": names, "objective": "minimize", "output": "steady_state", args.procedure: {}}),
    )?;
    let guarantees = matches!(
        spec.procedure,
        Some(Procedure::Adaptive(_) | Procedure::FullySequential(_) | Procedure::TwoStage(_))
    );
    (spec.indifference_zone, spec.budget) = match (args.indifference_zone, args.budget) {
        (None, None) if guarantees => (Some(args.model.question().0), None),
        (None, None) => (None, Some(args.model.question().1)),
        given => given,
    };
    if matches!(
        (args.model, &spec.procedure, args.indifference_zone, args.budget),
        (Example::JobShop, Some(Procedure::Adaptive(_)), None, None)
    ) {
        spec.precision = Some(Precision::relative(0.05));
    }
    if let Some(name) = args.model.measure() {
        spec.measures = vec![Measure::new(name)];
    }
    if names.is_empty() {
        (spec.output, spec.common_random_numbers) = (Output::Replications, true);
        spec.space =
            ["reorder_point", "margin"].map(|name| Parameter::range(name, 1.0, 100.0)).into();
        spec.budget.get_or_insert(args.model.question().1);
    }

    let host = Host::start(args.host, "memory").await?;
    let study_id = format!("demo-{}-{}", crate::store::now(), std::process::id());
    host.connect().await?.create_study(&study_id, &spec).await?;
    let about = args
        .model
        .to_possible_value()
        .and_then(|value| value.get_help().map(ToString::to_string))
        .unwrap_or_default();
    eprintln!("{about}.\nThe simulators are gRPC clients of the study {study_id}.\n");
    let simulators = FuturesUnordered::new();
    for (name, model) in names.iter().zip(models) {
        simulators.push(simulate(host.connect().await?, &study_id, name, model).boxed_local());
    }
    if names.is_empty() {
        simulators.push(work(host.connect().await?, &study_id, args.seed).boxed_local());
    }
    let study = host.follow(&study_id, simulators.try_collect()).await;
    host.finish(study, args.format).await
}

async fn simulate(
    client: Client,
    study_id: &str,
    name: &str,
    mut model: Box<dyn Model + Send>,
) -> anyhow::Result<()> {
    let mut feeder = Feeder::new(client, study_id, name).await?;
    while let Some(indices) = feeder.wanted().await? {
        let values;
        (values, model) = tokio::task::spawn_blocking(move || {
            (indices.take(CHUNK).map(|_| model.next_observation()).collect(), model)
        })
        .await?;
        feeder.send(values).await?;
    }
    Ok(())
}

/// Simulates whatever inventory policies the study asks for.
async fn work(client: Client, study_id: &str, seed: u64) -> anyhow::Result<()> {
    let claim = proto::ClaimWorkRequest {
        study_id: study_id.to_owned(),
        max_count: Some(1000),
        lease_seconds: None,
    };
    // A lone worker is out of work only at the end.
    while let Some(work) = client.selection().claim_work(claim.clone()).await?.into_inner().work {
        let number = |name: &str| match work
            .parameters
            .as_ref()
            .and_then(|parameters| parameters.fields.get(name)?.kind.as_ref())
        {
            Some(&prost_types::value::Kind::NumberValue(number)) => Ok(number as u32),
            _ => Err(anyhow::anyhow!("{:?} has no {name}", work.candidate)),
        };
        let policy = Inventory::new(number("reorder_point")?, number("margin")?);
        let values = (work.offset..work.offset + work.count)
            .map(|index| policy.replicate(stream_seed(seed, index)))
            .collect();
        let (study_id, offset) = (study_id.to_owned(), Some(work.offset));
        client
            .observe(&proto::ObserveRequest {
                study_id,
                candidate: work.candidate,
                offset,
                values,
                keep_stored: true,
                ..Default::default()
            })
            .await?;
    }
    Ok(())
}
