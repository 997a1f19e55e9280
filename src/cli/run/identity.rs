//! A study's id. Another spec, command, seed or model makes another study, so that no two are mixed.

use super::Args;
use super::seeds::Founders;
use crate::study::Spec;
use crc32fast::Hasher;
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

pub(super) struct Identity {
    name: String,
    command: Vec<String>,
    seed: u32,
    has_jobs: bool,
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

impl Identity {
    pub(super) fn new(args: &Args) -> Self {
        let name = args.spec.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Self {
            name,
            command: args.command.clone(),
            seed: args.seed,
            has_jobs: args.jobs.is_some(),
            files: HashMap::new(),
        }
    }

    pub(super) fn study_id(&mut self, spec: &Spec, founders: &Founders) -> String {
        let files = self.named_files(spec).collect();
        self.id_with(spec, founders, files)
    }

    /// Release 0.2.0 left the named files out of the id of a space with no candidates.
    pub(super) fn id_without_files(&mut self, spec: &Spec, founders: &Founders) -> Option<String> {
        spec.candidates.is_empty().then(|| self.id_with(spec, founders, Vec::new()))
    }

    fn id_with(&mut self, spec: &Spec, founders: &Founders, mut files: Vec<PathBuf>) -> String {
        let (mut hasher, mut seen) = (Hasher::new(), HashSet::new());
        let question = serde_json::json!([spec.to_json(), self.command, self.seed, self.has_jobs]);
        hasher.update(question.to_string().as_bytes());
        if founders.0 != spec.candidates && !spec.common_random_numbers {
            hasher.update(serde_json::json!(founders.0).to_string().as_bytes());
        }
        files.extend(self.script_on_path());
        for file in files.into_iter().filter(|file| seen.insert(file.clone())) {
            hasher.combine(self.files.entry(file).or_insert_with_key(|file| hash(file)));
        }
        format!("{}-{:08x}", self.name, hasher.finalize())
    }

    /// Whether an id is one that a spec of this name could have had.
    pub(super) fn may_have_made(&self, study_id: &str) -> bool {
        study_id.rsplit_once('-').is_some_and(|(name, hash)| name == self.name && hash.len() == 8)
    }

    pub(super) fn has_changed(&self) -> bool {
        self.files.iter().any(|(file, then)| hash(file).finalize() != then.clone().finalize())
    }

    /// The files among the arguments, also after an equals sign and with a candidate's name put in.
    fn named_files(&self, spec: &Spec) -> impl Iterator<Item = PathBuf> {
        let words = self
            .command
            .iter()
            .flat_map(|word| [Some(word.as_str()), word.split_once('=').map(|parts| parts.1)]);
        let forms = words.flatten().flat_map(|word| match word.contains("{candidate}") {
            true => spec.candidates.iter().map(|name| word.replace("{candidate}", name)).collect(),
            false => vec![word.to_owned()],
        });
        forms.map(PathBuf::from).filter(|path| path.is_file())
    }

    /// A compiled program on the path is mostly an interpreter, whose upgrade is no new model.
    fn script_on_path(&self) -> Option<PathBuf> {
        let folders = std::env::var_os("PATH")?;
        let mut programs =
            std::env::split_paths(&folders).map(|folder| folder.join(&self.command[0]));
        let (program, mut start) = (programs.find(|program| program.is_file())?, [0; 2]);
        File::open(&program).ok()?.read_exact(&mut start).ok()?;
        (&start == b"#!").then_some(program)
    }
}
