//! `simselect plan`

use super::print::{self, Format};
use crate::proto;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The position in a run, from 1, whose mean is wanted
    #[arg(long, value_name = "POSITION")]
    point_of_interest: u64,
    /// The observations to spend, over all runs
    #[arg(long, value_name = "COUNT")]
    budget: u64,
    /// The powers of the position in the model of the mean: 1,2 is a full quadratic
    #[arg(long, value_delimiter = ',', required_unless_present_any = ["logarithm", "sine"])]
    powers: Vec<u32>,
    /// Adds the position's logarithm to the model
    #[arg(long)]
    logarithm: bool,
    /// Adds its sine
    #[arg(long)]
    sine: bool,
    /// The noise's variance grows with the position to this power
    #[arg(long, value_name = "POWER", default_value_t = 0.0)]
    noise_power: f64,
    /// Gives all runs one length
    #[arg(long)]
    single_length: bool,
    #[command(flatten)]
    format: Format,
}

pub(super) fn run(args: Args) -> anyhow::Result<()> {
    let Args {
        point_of_interest,
        budget,
        powers,
        logarithm,
        sine,
        noise_power,
        single_length,
        format,
    } = args;
    let model = Some(proto::TransientModel { powers, logarithm, sine, noise_power });
    let plan = proto::PlanTransientRunsRequest { model, point_of_interest, budget, single_length }
        .answer()?;
    Ok(format.print(&plan, |plan| {
        let rows = plan
            .groups
            .iter()
            .map(|group| vec![group.replications.to_string(), group.run_length.to_string()]);
        format!(
            "{}\n\nPrediction variance factor: {:.5e}\nThat is the estimate's variance over the noise's, if a run's outputs are uncorrelated.",
            print::table(&["replications", "run length"], 0, rows),
            plan.prediction_variance_factor
        )
    })?)
}
