//! Reads users' files, however they were saved.

mod layout;
mod number;
mod table;

pub(super) use table::{Series, TableOptions, read_series};

use crate::study::Spec;
use anyhow::{Context, bail};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;
use std::path::Path;

const MOST_BYTES: u64 = 1 << 30;

/// A file's text, or standard input's for "-", with every line ending as "\n".
fn read_text(file: &Path, encoding: Option<&str>) -> anyhow::Result<String> {
    let source: Box<dyn Read> =
        if file == "-" { Box::new(std::io::stdin()) } else { Box::new(std::fs::File::open(file)?) };
    let mut bytes = Vec::new();
    if source.take(MOST_BYTES).read_to_end(&mut bytes)? as u64 == MOST_BYTES {
        bail!("it is larger than 1 GiB; give a part of it");
    }
    if bytes.starts_with(b"PK\x03\x04")
        || bytes.starts_with(b"\xD0\xCF\x11\xE0")
        || bytes.starts_with(b"\x1F\x8B")
    {
        bail!("it is a workbook or an archive; save or unpack it as text, such as CSV");
    }
    let zeros = |first: usize| {
        bytes.iter().take(400).skip(first).step_by(2).filter(|&&byte| byte == 0).count() * 4
            > bytes.len().min(400)
    };
    let encoding = match (Encoding::for_bom(&bytes), encoding) {
        (Some((marked, _)), _) => marked,
        (None, Some(label)) => Encoding::for_label(label.as_bytes()).with_context(|| {
            format!("--encoding {label} is unknown; try windows-1250 or shift_jis")
        })?,
        _ if zeros(1) => UTF_16LE,
        _ if zeros(0) => UTF_16BE,
        _ if str::from_utf8(&bytes).is_ok() => UTF_8,
        _ => {
            eprintln!(
                "note: {} is not UTF-8, so it is read as windows-1252; if names look wrong, give --encoding",
                file.display()
            );
            WINDOWS_1252
        }
    };
    let text =
        encoding.decode(&bytes).0.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    if let Some(at) = text.find(['\0', '\u{fffd}']) {
        bail!(
            "line {} is not text in {}; give --encoding, or save it as UTF-8",
            text[..at].matches('\n').count() + 1,
            encoding.name()
        );
    }
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches(['\x1a', '\n']).to_owned())
}

/// Reads a spec in JSON or TOML, and fills in its defaults.
pub(super) fn read_spec(file: &Path, encoding: Option<&str>) -> anyhow::Result<Spec> {
    let read = || {
        let text = read_text(file, encoding)?;
        let is_json = text.trim_start().starts_with('{')
            || file.extension().is_some_and(|extension| extension == "json");
        let json = if is_json { serde_json::from_str(&text)? } else { toml::from_str(&text)? };
        anyhow::Ok(Spec::from_json(json)?.resolve()?)
    };
    read().with_context(|| file.display().to_string())
}
