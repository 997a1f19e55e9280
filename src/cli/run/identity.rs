//! Which model a command is: its words, its seed, and the files that it names.

use super::{Args, seeds};
use crate::client::Client;
use crate::proto;
use crate::study::Spec;
use crc32fast::Hasher;
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

pub(super) struct Identity<'a> {
    name: String,
    args: &'a Args,
    /// Each file as it was when it was first read.
    files: HashMap<PathBuf, Hasher>,
}

fn hash(file: &Path) -> Hasher {
    let (mut hasher, mut buffer) = (Hasher::new(), [0; 8192]);
    let Ok(mut file) = File::open(file) else { return hasher };
    while let Ok(length @ 1..) = file.read(&mut buffer) {
        hasher.update(&buffer[..length]);
    }
    hasher
}

impl<'a> Identity<'a> {
    pub(super) fn new(args: &'a Args) -> Self {
        let name = args.spec.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Self { name, args, files: HashMap::new() }
    }

    pub(super) fn model(&mut self, spec: &Spec) -> proto::Model {
        let Args { command, seed, jobs, .. } = self.args;
        let version = serde_json::json!([command, seed, jobs.is_some()]).to_string();
        let version = self.digest(&version, &self.files_of(&[]));
        let own: Vec<&str> = self.words().filter(|word| word.contains("{candidate}")).collect();
        let part = |name: &String| {
            let files = own.iter().map(|word| PathBuf::from(word.replace("{candidate}", name)));
            let files: Vec<PathBuf> = files.filter(|path| path.is_file()).collect();
            (!files.is_empty()).then(|| (name.clone(), self.digest("", &files)))
        };
        let part_versions = spec.candidates.iter().filter_map(part).collect();
        proto::Model {
            name: self.name.clone(),
            version,
            part_versions,
            rows_by_position: true,
            seed_plan: seeds::plan(&spec.candidates),
        }
    }

    pub(super) fn has_changed(&self) -> bool {
        self.files.iter().any(|(file, then)| hash(file).finalize() != then.clone().finalize())
    }

    fn digest(&mut self, text: &str, files: &[PathBuf]) -> String {
        let (mut hasher, mut seen) = (Hasher::new(), HashSet::new());
        hasher.update(text.as_bytes());
        for file in files.iter().filter(|&file| seen.insert(file)) {
            hasher.combine(self.files.entry(file.clone()).or_insert_with_key(|file| hash(file)));
        }
        format!("{:08x}", hasher.finalize())
    }

    /// The arguments, and what follows an equals sign in each.
    fn words(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let forms = |word: &'a String| [Some(word.as_str()), word.split_once('=').map(|own| own.1)];
        self.args.command.iter().flat_map(forms).flatten()
    }

    /// The files that the command names, with each of these names put in.
    fn files_of(&self, candidates: &[String]) -> Vec<PathBuf> {
        let forms = self.words().flat_map(|word| match word.contains("{candidate}") {
            true => candidates.iter().map(|name| word.replace("{candidate}", name)).collect(),
            false => vec![word.to_owned()],
        });
        forms
            .map(PathBuf::from)
            .filter(|path| path.is_file())
            .chain(self.script_on_path())
            .collect()
    }

    /// A compiled program on the path is mostly an interpreter, whose upgrade is no new model.
    fn script_on_path(&self) -> Option<PathBuf> {
        let folders = std::env::var_os("PATH")?;
        let mut programs =
            std::env::split_paths(&folders).map(|folder| folder.join(&self.args.command[0]));
        let (program, mut start) = (programs.find(|program| program.is_file())?, [0; 2]);
        File::open(&program).ok()?.read_exact(&mut start).ok()?;
        (&start == b"#!").then_some(program)
    }

    /// The studies of this model that releases up to 0.2.0 stored, whose ids were digests of all that made them.
    pub(super) async fn earlier_studies(
        &mut self,
        client: &Client,
    ) -> anyhow::Result<Vec<proto::EarlierStudy>> {
        let (mut listed, mut stored) = (client.list_studies().await?, Vec::new());
        listed.sort_by_key(|study| study.create_time.map(|time| (time.seconds, time.nanos)));
        for id in listed.into_iter().map(|study| study.study_id) {
            if id.rsplit_once('-').is_some_and(|(name, hash)| name == self.name && hash.len() == 8)
                && let Ok(study) = client.get_study(&id).await
            {
                stored.push((id, Spec::try_from(&study.spec.unwrap_or_default())?));
            }
        }
        let mut found = Vec::new();
        for (id, spec) in &stored {
            let Args { command, seed, jobs, .. } = self.args;
            let question = serde_json::json!([spec.to_json(), command, seed, jobs.is_some()]);
            // The id of a space with no candidates left out the named files.
            let files = match spec.candidates.is_empty() {
                true => self.script_on_path().into_iter().collect(),
                false => self.files_of(&spec.candidates),
            };
            let lists = [spec].into_iter().chain(stored.iter().map(|other| &other.1));
            let first = lists.map(|spec| &spec.candidates).find(|&first| {
                let is_own = *first == spec.candidates || spec.common_random_numbers;
                let plan = if is_own { String::new() } else { seeds::plan(first) };
                id.ends_with(&self.digest(&format!("{question}{plan}"), &files))
            });
            let earlier = |first: &Vec<_>| proto::EarlierStudy {
                study_id: id.clone(),
                seed_plan: seeds::plan(first),
            };
            found.extend(first.map(earlier));
        }
        Ok(found)
    }
}
