//! OMNeT++ results: the CSV that scavetool exports, and .sca and .vec files.
//!
//! Scalars become one table with a row a run, and each vector a table of its own. A run's configuration and
//! iteration variables say which group it is of.

use super::{Found, Lines, TableOptions};
use crate::input::layout::{delimiter, split};
use crate::input::table::{Role, Table};
use std::collections::HashMap;

const HEADING: [&str; 4] = ["run", "type", "module", "name"];

pub(super) fn recognises(head: &str, _: &TableOptions) -> bool {
    let first = head.lines().next().unwrap_or_default();
    let names = first.split([',', ';', '\t']).map(|name| name.trim_matches('"'));
    names.take(4).eq(HEADING)
        || (first.starts_with("version ")
            && head.lines().take(5).any(|line| line.starts_with("run ")))
}

/// A module and the name of one of its results.
type Key = (String, String);

/// Keys in the order in which they came.
struct Order<K>(HashMap<K, usize>);

impl<K: std::hash::Hash + Eq> Order<K> {
    fn place(&mut self, key: K) -> usize {
        let next = self.0.len();
        *self.0.entry(key).or_insert(next)
    }

    fn keys(&self) -> Vec<&K> {
        let mut keys: Vec<&K> = self.0.keys().collect();
        keys.sort_by_key(|&key| self.0[key]);
        keys
    }
}

struct Results {
    runs: Order<String>,
    /// What sets each run's group apart, and its scalars by their places.
    settings: HashMap<usize, Vec<String>>,
    scalars: HashMap<usize, HashMap<usize, String>>,
    scalar_keys: Order<Key>,
    vector_keys: Order<Key>,
    vectors: Vec<Table>,
}

fn table(measures: impl IntoIterator<Item = (String, Role)>) -> anyhow::Result<Table> {
    let leading = [("config".to_owned(), Role::Group), ("run".to_owned(), Role::Run)];
    Ok(Table {
        label: Some(String::new()),
        ..Table::with_roles(leading.into_iter().chain(measures))?
    })
}

/// The module is named only where that is needed.
fn names(keys: &Order<Key>) -> Vec<String> {
    let mut counts = HashMap::<&str, usize>::new();
    keys.0.keys().for_each(|key| *counts.entry(&key.1).or_default() += 1);
    keys.keys()
        .into_iter()
        .map(
            |(module, name)| {
                if counts[name.as_str()] > 1 { format!("{module}.{name}") } else { name.clone() }
            },
        )
        .collect()
}

impl Results {
    fn attribute(&mut self, run: usize, kind: &str, name: &str, value: &str) {
        let setting = match (kind, name) {
            ("itervar", _) => format!("{name}={value}"),
            (_, "configname") => value.to_owned(),
            (_, "iterationvars") if !value.is_empty() => value.replace('$', ""),
            _ => return,
        };
        let settings = self.settings.entry(run).or_default();
        settings
            .extend((!settings.iter().any(|known| known.contains(&setting))).then_some(setting));
    }

    fn scalar(&mut self, run: usize, [module, name, value]: [&str; 3]) {
        let place = self.scalar_keys.place((module.to_owned(), name.to_owned()));
        self.scalars.entry(run).or_default().insert(place, value.to_owned());
    }

    fn vector(&mut self, module: &str, name: &str) -> anyhow::Result<usize> {
        let place = self.vector_keys.place((module.to_owned(), name.to_owned()));
        if place == self.vectors.len() {
            self.vectors
                .push(table([("time".to_owned(), Role::Time), (String::new(), Role::Measure)])?);
        }
        Ok(place)
    }

    /// The cells with which a run's rows start.
    fn leading(&self, run: usize) -> [String; 2] {
        [
            self.settings.get(&run).map(|settings| settings.join(", ")).unwrap_or_default(),
            run.to_string(),
        ]
    }

    fn read_csv(&mut self, lines: &mut Lines, mark: u8) -> anyhow::Result<()> {
        let heading = lines.next()?.map(|line| split(line.text, mark)).unwrap_or_default();
        while let Some(line) = lines.next_record(mark)? {
            let cells = split(line.text, mark);
            let cell = |name: &str| {
                heading
                    .iter()
                    .position(|known| known == name)
                    .and_then(|at| cells.get(at))
                    .map_or("", String::as_str)
            };
            let run = self.runs.place(cell("run").to_owned());
            match cell("type") {
                kind @ ("runattr" | "itervar") => {
                    self.attribute(run, kind, cell("attrname"), cell("attrvalue"))
                }
                "scalar" => self.scalar(run, ["module", "name", "value"].map(cell)),
                "statistic" | "histogram" => self
                    .scalar(run, [cell("module"), &format!("{}:mean", cell("name")), cell("mean")]),
                "vector" => {
                    let (place, [config, run]) =
                        (self.vector(cell("module"), cell("name"))?, self.leading(run));
                    for (time, value) in
                        cell("vectime").split_whitespace().zip(cell("vecvalue").split_whitespace())
                    {
                        self.vectors[place].push([&config, &run, time, value], line.number)?;
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn read_native(&mut self, lines: &mut Lines) -> anyhow::Result<()> {
        let (mut run, mut ids, mut statistic) = (0, HashMap::new(), Key::default());
        while let Some(line) = lines.next()? {
            let cells = split(&line.text.replace('\t', " "), b' ');
            match cells.iter().map(String::as_str).collect::<Vec<_>>()[..] {
                ["run", name] => run = self.runs.place(name.to_owned()),
                [kind @ ("attr" | "itervar"), name, value] => {
                    self.attribute(run, kind, name, value)
                }
                ["scalar", module, name, value] => self.scalar(run, [module, name, value]),
                ["statistic", module, name] => {
                    statistic = (module.to_owned(), format!("{name}:mean"))
                }
                ["field", "mean", value] => self.scalar(run, [&statistic.0, &statistic.1, value]),
                ["vector", id, module, name, ..] => {
                    _ = ids.insert(id.to_owned(), self.vector(module, name)?)
                }
                [id, .., time, value] if line.is_ended && ids.contains_key(id) => {
                    let [config, run] = self.leading(run);
                    self.vectors[ids[id]].push([&config, &run, time, value], line.number)?;
                }
                _ => {}
            }
        }
        Ok(())
    }
}

pub(super) fn read(lines: &mut Lines, options: &TableOptions) -> anyhow::Result<Found> {
    let (settings, scalars, vectors) = Default::default();
    let (runs, scalar_keys, vector_keys) =
        (Order(HashMap::new()), Order(HashMap::new()), Order(HashMap::new()));
    let mut results = Results { runs, settings, scalars, scalar_keys, vector_keys, vectors };
    match lines.head().lines().next().filter(|first| !first.starts_with("version ")) {
        Some(heading) => {
            let mark = delimiter(heading, options)?;
            results.read_csv(lines, mark)?
        }
        None => results.read_native(lines)?,
    }
    let mut scalars =
        table(names(&results.scalar_keys).into_iter().map(|name| (name, Role::Measure)))?;
    for (run, values) in
        (0..=results.runs.0.len()).filter_map(|run| Some((run, results.scalars.get(&run)?)))
    {
        let values = (0..results.scalar_keys.0.len())
            .map(|place| values.get(&place).cloned().unwrap_or_default());
        scalars.push(results.leading(run).into_iter().chain(values), 0)?;
    }
    results
        .vectors
        .iter_mut()
        .zip(names(&results.vector_keys))
        .for_each(|(vector, name)| vector.columns[3].name = name);
    Ok(Found { tables: [scalars].into_iter().chain(results.vectors).collect(), notes: Vec::new() })
}
