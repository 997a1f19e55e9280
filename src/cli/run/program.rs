//! The user's program: its command line for a candidate and a seed, and single runs of it.

use super::failures::Failures;
use super::lines::LineFormat;
use super::process::Process;
use super::seeds::Seeds;
use crate::proto;
use crate::search::Space;
use crate::study::Spec;
use serde_json::{Map, Value};

pub(super) struct Program<'a> {
    pub spec: &'a Spec,
    pub space: Option<Space>,
    /// The numbers in one observation.
    pub width: usize,
    pub command: &'a [String],
    pub failures: Failures,
    /// Whether a process gives one replication, and not all of a candidate's.
    pub has_jobs: bool,
}

/// Puts in each value whose name is in braces. What is put in is not looked at again.
fn filled(word: &str, values: &Map<String, Value>) -> String {
    let mut parts = word.split('{');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |done, part| {
        match part.split_once('}').and_then(|(name, rest)| Some((values.get(name)?, rest))) {
            Some((Value::String(text), rest)) => done + text + rest,
            Some((number, rest)) => format!("{done}{number}{rest}"),
            None => format!("{done}{{{part}"),
        }
    })
}

impl Program<'_> {
    pub(super) fn start(&self, name: &str, seed: u64) -> anyhow::Result<Process> {
        let mut values =
            self.space.as_ref().map(|space| space.parameters(name)).unwrap_or_default();
        values.extend([("seed".to_owned(), seed.into()), ("candidate".to_owned(), name.into())]);
        let command: Vec<String> = self.command.iter().map(|word| filled(word, &values)).collect();
        Process::start(
            &command,
            format!("candidate {name:?} (seed {seed})"),
            LineFormat::of(self.spec),
            self.failures.timeout(),
        )
    }

    pub(super) async fn replicate(&self, name: &str, seed: u64) -> anyhow::Result<Vec<f64>> {
        let (mut process, width) = (self.start(name, seed)?, self.width);
        let values = process.take(width + 1).await?;
        if values.len() != width {
            let printed =
                if values.len() > width { "more".to_owned() } else { values.len().to_string() };
            let problem =
                format!("must print {width} number(s) with --jobs, but printed {printed}");
            return Err(process.failure(&problem).await);
        }
        Ok(values)
    }

    /// Simulates stored observations again. It gives none for a candidate that fails and may be dropped.
    pub(super) async fn rerun(
        &self,
        check: &proto::Check,
        seeds: &Seeds,
    ) -> anyhow::Result<Vec<f64>> {
        let (name, mut attempts) = (&check.candidate, 0);
        let once = async || {
            if self.has_jobs {
                return self.replicate(name, seeds.of(name, check.offset)).await;
            }
            let [start, count] = [check.offset, check.count].map(|own| own as usize * self.width);
            let mut process = self.start(name, seeds.of(name, 0))?;
            process.take(start).await?;
            process.take(count).await
        };
        loop {
            attempts += 1;
            match once().await {
                Ok(values) => return Ok(values),
                Err(error) => {
                    if self.failures.verdict(error, attempts)?.is_some() {
                        return Ok(Vec::new());
                    }
                }
            }
        }
    }
}
