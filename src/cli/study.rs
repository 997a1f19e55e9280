//! `simselect study`

use super::export;
use super::print::{self, Format};
use crate::client::{Client, ConnectOptions};
use crate::input;
use crate::proto::{self, StudyState};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: ConnectOptions,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Creates a study, or finds the one with the same id and spec
    Create {
        /// The study's id
        study_id: String,
        /// Its spec, in TOML or JSON
        spec: PathBuf,
        /// The spec's text encoding [default: found from the file]
        #[arg(long)]
        encoding: Option<String>,
        /// Starts with the observations of this study of the same model
        #[arg(long, value_name = "STUDY_ID")]
        start_from: Option<String>,
    },
    /// Adds designs to a running study
    Add {
        /// The study's id
        study_id: String,
        /// Their names
        #[arg(required = true)]
        candidates: Vec<String>,
    },
    /// Takes a candidate out of a running study
    Drop {
        /// The study's id
        study_id: String,
        /// The candidate's name
        candidate: String,
        /// Why, for the study's warnings
        #[arg(long, default_value = "")]
        reason: String,
    },
    /// Lists all studies
    List,
    /// Shows a study's answer so far
    Show {
        /// The study's id
        study_id: String,
    },
    /// Follows a study until it finishes. With --json, prints a line for each change
    Watch {
        /// The study's id
        study_id: String,
    },
    /// Ends a study now, and selects its leaders
    Stop {
        /// The study's id
        study_id: String,
    },
    /// Writes a study's observations as CSV, or with --json as JSON Lines
    Export {
        /// The study's id
        study_id: String,
        /// Only this candidate's; with --html, the one to show first
        #[arg(long, value_name = "NAME")]
        candidate: Option<String>,
        /// Prints the study's web page as one file instead
        #[arg(long)]
        html: bool,
    },
    /// Removes a study and its observations for good
    Delete {
        /// The study's id
        study_id: String,
    },
}

pub(super) async fn run(Args { action, format, connection }: Args) -> anyhow::Result<()> {
    let client = Client::connect(&connection).await?;
    let show = |study: Option<proto::Study>| format.print(&study.unwrap_or_default(), print::study);
    match action {
        Action::Create { study_id, spec, encoding, start_from } => {
            let spec = input::read_spec(&spec, encoding.as_deref())?;
            show(Some(
                client.create_study_from(&study_id, &spec, &start_from.unwrap_or_default()).await?,
            ))?
        }
        Action::Add { study_id, candidates } => {
            let request = proto::AddCandidatesRequest { study_id, candidates, page: None };
            show(client.selection().add_candidates(request).await?.into_inner().study)?
        }
        Action::Drop { study_id, candidate, reason } => {
            let request =
                proto::DropCandidateRequest { study_id, candidate, reason, ..Default::default() };
            show(client.selection().drop_candidate(request).await?.into_inner().study)?
        }
        Action::List => {
            let studies = client.list_studies().await?;
            format.print(&proto::ListStudiesResponse { studies, ..Default::default() }, listing)?
        }
        Action::Show { study_id } => show(
            client
                .selection()
                .get_study(proto::GetStudyRequest { study_id, page: None })
                .await?
                .into_inner()
                .study,
        )?,
        Action::Watch { study_id } => watch(&client, study_id, format).await?,
        Action::Stop { study_id } => show(
            client
                .selection()
                .stop_study(proto::StopStudyRequest { study_id, page: None })
                .await?
                .into_inner()
                .study,
        )?,
        Action::Export { study_id, candidate, html: true } => {
            export::page(&client, study_id, candidate, format).await?
        }
        Action::Export { study_id, candidate, html: false } => {
            export::run(&client, study_id, candidate.unwrap_or_default(), format).await?
        }
        Action::Delete { study_id } => {
            let deleted = client
                .selection()
                .delete_study(proto::DeleteStudyRequest { study_id: study_id.clone() })
                .await?;
            format.print(deleted.get_ref(), |_| format!("Deleted {study_id}"))?;
        }
    }
    Ok(())
}

fn listing(list: &proto::ListStudiesResponse) -> String {
    let rows = list.studies.iter().map(|study| {
        let state = if study.state() == StudyState::Finished { "finished" } else { "running" };
        let created = prost_types::Timestamp { nanos: 0, ..study.create_time.unwrap_or_default() };
        vec![
            study.study_id.clone(),
            state.to_owned(),
            created.to_string(),
            if study.candidate_count == 0 {
                "a space".to_owned()
            } else {
                study.candidate_count.to_string()
            },
        ]
    });
    print::table(&["study", "state", "created", "candidates"], 3, rows)
}

async fn watch(client: &Client, study_id: String, format: Format) -> anyhow::Result<()> {
    let mut changes = client
        .selection()
        .watch_study(proto::WatchStudyRequest { study_id, ..Default::default() })
        .await?
        .into_inner();
    let (spinner, mut last) = (indicatif::ProgressBar::new_spinner(), proto::Study::default());
    while let Some(change) = changes.message().await? {
        if format.json {
            print::line(proto::to_json(&change))?;
            continue;
        }
        for decision in &change.decisions {
            spinner.suspend(|| {
                print::line(format_args!(
                    "{}: {} after {} observations",
                    decision.candidate,
                    print::state(decision.state()),
                    decision.used_count
                ))
            })?;
        }
        last = change.study.unwrap_or_default();
        spinner.set_message(format!("{} observations. {}", last.total_count, last.headline));
    }
    spinner.finish_and_clear();
    Ok(if format.json { Ok(()) } else { print::line(format_args!("\n{}", print::study(&last))) }?)
}
