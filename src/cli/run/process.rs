//! A running simulator: the numbers on its standard output, and what to say when it fails.

use super::failures::ModelFailure;
use super::lines::LineFormat;
use anyhow::{Context, anyhow};
use std::collections::VecDeque;
use std::process::Stdio;
use std::time::{Duration, Instant};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::process::{Child, ChildStdout, Command};
use tokio::sync::watch;

const LONGEST_LINE: usize = 4 << 20;
/// EMFILE.
const TOO_MANY_FILES: i32 = 24;
const TAIL_BYTES: usize = 2000;

/// Dropping it kills the process, and on Unix all that it started.
pub(super) struct Process {
    child: Child,
    #[cfg(unix)]
    group: Option<u32>,
    output: BufReader<ChildStdout>,
    errors: watch::Receiver<Vec<u8>>,
    /// Which run this is, for messages.
    label: String,
    format: LineFormat,
    /// How long a number may take, and since when one has been awaited.
    timeout: Duration,
    awaited: Option<Instant>,
    lines: u64,
    line: Vec<u8>,
    pending: VecDeque<f64>,
}

impl Process {
    pub(super) fn start(
        command: &[String],
        label: String,
        format: LineFormat,
        timeout: Duration,
    ) -> anyhow::Result<Self> {
        let mut builder = Command::new(&command[0]);
        builder
            .args(&command[1..])
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .kill_on_drop(true);
        #[cfg(unix)]
        builder.process_group(0);
        let mut child = builder.spawn().map_err(|error| {
            let advice = if error.raw_os_error() == Some(TOO_MANY_FILES) {
                "; raise `ulimit -n`, or run few at a time with --jobs"
            } else {
                ""
            };
            anyhow!("cannot start {:?}: {error}{advice}", command[0])
        })?;
        let (output, mut stderr) =
            child.stdout.take().zip(child.stderr.take()).context("the pipes were asked for")?;
        let (tail, errors) = watch::channel(Vec::new());
        tokio::spawn(async move {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = stderr.read(&mut buffer).await {
                tail.send_modify(|tail: &mut Vec<u8>| {
                    tail.extend(&buffer[..length]);
                    tail.drain(..tail.len().saturating_sub(TAIL_BYTES));
                });
            }
        });
        Ok(Self {
            #[cfg(unix)]
            group: child.id(),
            child,
            output: BufReader::new(output),
            errors,
            label,
            format,
            timeout,
            awaited: None,
            lines: 0,
            line: Vec::new(),
            pending: VecDeque::new(),
        })
    }

    /// The next number, or `None` after a clean exit. Nothing is lost if the wait is given up.
    pub(super) async fn next(&mut self) -> anyhow::Result<Option<f64>> {
        if self.timeout == Duration::MAX || !self.pending.is_empty() {
            return self.read().await;
        }
        let left =
            self.timeout.saturating_sub(self.awaited.get_or_insert_with(Instant::now).elapsed());
        let Ok(next) = tokio::time::timeout(left, self.read()).await else {
            return Err(self
                .failure(&format!(
                    "took over the --timeout of {}",
                    humantime::format_duration(self.timeout)
                ))
                .await);
        };
        self.awaited = None;
        next
    }

    /// The next so many numbers, or fewer if it ends.
    pub(super) async fn take(&mut self, count: usize) -> anyhow::Result<Vec<f64>> {
        let mut values = Vec::new();
        while values.len() < count
            && let Some(value) = self.next().await?
        {
            values.push(value);
        }
        Ok(values)
    }

    async fn read(&mut self) -> anyhow::Result<Option<f64>> {
        while self.pending.is_empty() {
            (&mut self.output)
                .take((LONGEST_LINE - self.line.len()) as u64)
                .read_until(b'\n', &mut self.line)
                .await?;
            if self.line.len() == LONGEST_LINE {
                return Err(self
                    .failure("printed a line of over 4 MB; print one number a line")
                    .await);
            }
            // A crash can cut a number short, so a last line counts only after a clean exit.
            if !self.line.ends_with(b"\n") {
                let status = self.child.wait().await?;
                if !status.success() {
                    return Err(self
                        .failure(&format!("failed ({status}) after line {}", self.lines))
                        .await);
                }
                if self.line.is_empty() {
                    return Ok(None);
                }
            }
            if let Err(problem) = self.parse_line() {
                return Err(self.failure(&problem).await);
            }
            self.line.clear();
            self.lines += 1;
        }
        Ok(self.pending.pop_front())
    }

    fn parse_line(&mut self) -> Result<(), String> {
        let text = String::from_utf8_lossy(&self.line);
        let text = text.trim_start_matches('\u{feff}').trim();
        self.pending.extend(self.format.parse(text).map_err(|advice| {
            let shown: String = text.chars().take(200).collect();
            format!("printed {shown:?} on line {}; {advice}", self.lines + 1)
        })?);
        Ok(())
    }

    /// An error that names the run and quotes the end of its standard error.
    pub(super) async fn failure(&mut self, problem: &str) -> anyhow::Error {
        _ = tokio::time::timeout(Duration::from_millis(100), self.errors.wait_for(|_| false)).await;
        let tail = String::from_utf8_lossy(&self.errors.borrow()).trim().to_owned();
        let heading = if tail.is_empty() { "" } else { "\nThe end of its stderr:\n" };
        ModelFailure(format!("{} {problem}{heading}{tail}", self.label)).into()
    }
}

#[cfg(unix)]
impl Drop for Process {
    fn drop(&mut self) {
        if let Some(group) = self.group {
            _ = nix::sys::signal::killpg(
                nix::unistd::Pid::from_raw(group as i32),
                nix::sys::signal::Signal::SIGKILL,
            );
        }
    }
}
