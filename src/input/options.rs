//! What the user says about how to read a file.

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum RunsIn {
    /// A column says which run a row is of, if any does
    Rows,
    /// Each column of numbers is a run
    Columns,
    /// Each file is a run. Names that differ by more than the run's number are different designs
    Files,
}

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Reading")]
pub(crate) struct TableOptions {
    /// Only this column, by its name or its number from 1; in an export, this candidate. May be repeated
    #[arg(long = "column", value_name = "NAME")]
    pub(super) columns: Vec<String>,
    /// The column that says which design a row is of, or none. May be repeated [default: guessed]
    #[arg(long = "group", value_name = "COLUMN")]
    pub(super) groups: Vec<String>,
    /// The column that says which run or replication a row is of, or none [default: guessed]
    #[arg(long, value_name = "COLUMN")]
    pub(super) run: Option<String>,
    /// Where the runs are [default: guessed]
    #[arg(long, value_enum, value_name = "PLACE")]
    pub(super) runs_in: Option<RunsIn>,
    /// A column that is a condition and not a choice, such as the load. Each of its values gets its own comparison
    #[arg(long, value_name = "COLUMN")]
    pub by: Option<String>,
    /// The column of times, or none. Each row then counts for as long as it lasted
    #[arg(long, value_name = "COLUMN")]
    pub(super) time: Option<String>,
    /// The character between columns [default: found from the file]
    #[arg(long, value_name = "CHARACTER")]
    pub(super) delimiter: Option<char>,
    /// Commas in numbers are decimal marks, where the file leaves that in doubt
    #[arg(long)]
    pub(super) decimal_comma: bool,
    /// The first row holds the names, even if they are numbers
    #[arg(long)]
    pub(super) header: bool,
    /// A first row of numbers is data, even if they look like names
    #[arg(long, conflicts_with = "header")]
    pub(super) no_header: bool,
    /// The text encoding, such as windows-1250 [default: found from the file]
    #[arg(long)]
    pub(super) encoding: Option<String>,
    /// Columns that are measures, whatever else they are.
    #[arg(skip)]
    pub(super) judged: Vec<String>,
    /// Whether every row counts, so that a wrong first one would not be cut as a warm-up.
    #[arg(skip)]
    pub(super) keeps_all: bool,
}

impl TableOptions {
    pub(crate) fn judging(&self, judged: Vec<String>, keeps_all: bool) -> Self {
        Self { judged, keeps_all, ..self.clone() }
    }
}
