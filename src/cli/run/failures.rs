//! What to do when the model fails or hangs.

use std::time::Duration;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum OnError {
    /// End the command, which can be resumed
    Stop,
    /// Try the same seed again, and stop if it keeps failing
    Retry,
    /// Take the candidate out of the study
    Drop,
}

#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = "Failures")]
pub(super) struct Failures {
    /// When the model fails
    #[arg(long, value_enum, default_value_t = OnError::Stop)]
    on_error: OnError,
    /// How often to try the same seed again first [default: 2 for retry, else 0]
    #[arg(long, value_name = "N")]
    retries: Option<u32>,
    /// The model has failed if an observation takes this long, such as 90s or 10m
    #[arg(long, value_name = "TIME", value_parser = duration)]
    timeout: Option<Duration>,
}

/// A time with units, or a number of seconds.
pub(super) fn duration(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let time = seconds.or_else(|| humantime::parse_duration(text).ok());
    time.filter(|time| (1e-3..1e9).contains(&time.as_secs_f64()))
        .ok_or("use a time such as 90s, 10m, 1h30m or 8h".to_owned())
}

/// An error of the model, not of the server or of this command.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct ModelFailure(pub String);

impl Failures {
    pub(super) fn timeout(self) -> Duration {
        self.timeout.unwrap_or(Duration::MAX)
    }

    pub(super) fn drops(self) -> bool {
        self.on_error == OnError::Drop
    }

    /// Takes the error of the last of so many `attempts`. Returns why to give the candidate up, or `None` to try again.
    pub(super) fn verdict(
        self,
        error: anyhow::Error,
        attempts: u32,
    ) -> anyhow::Result<Option<String>> {
        let Some(ModelFailure(reason)) = error.downcast_ref() else { return Err(error) };
        if attempts <= self.retries.unwrap_or(if self.on_error == OnError::Retry { 2 } else { 0 }) {
            eprintln!("note: {}; trying again", reason.lines().next().unwrap_or_default());
            return Ok(None);
        }
        match attempts {
            _ if self.drops() => Ok(Some(reason.clone())),
            1 => Err(error),
            _ => Err(error.context(format!("{attempts} attempts failed"))),
        }
    }
}
