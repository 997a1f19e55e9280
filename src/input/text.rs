//! A stream of bytes as lines of text, in any encoding and with any line ending.

use anyhow::{Context, bail, ensure};
use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;

/// The most text that a file may hold or unpack to.
pub(super) const MOST_BYTES: u64 = 2 << 30;
const LONGEST_LINE: usize = 256 << 20;
/// Bytes are read in chunks of this size, and the layout is judged on the first.
const CHUNK: usize = 1 << 20;
/// The most line breaks in a quoted cell.
const TALLEST_CELL: usize = 20;

pub(super) struct Line<'a> {
    pub text: &'a str,
    /// From 1.
    pub number: usize,
    /// Whether a line break ends it.
    pub is_ended: bool,
}

pub(super) struct Lines<'a> {
    source: Box<dyn Read + 'a>,
    decoder: Decoder,
    /// Whether nothing but the bytes so far says what the encoding is.
    is_guessed: bool,
    is_over: bool,
    /// Whether any text so far has a quote.
    has_quotes: bool,
    read: u64,
    /// The file's length, or 0.
    pub length: u64,
    text: String,
    /// Where the next line starts, and its number.
    at: usize,
    number: usize,
    /// Carriage returns at the end of a chunk, which a line feed may follow.
    held: String,
}

fn chunk_of(source: &mut dyn Read) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(CHUNK);
    source.take(CHUNK as u64).read_to_end(&mut bytes).context("it is cut short or damaged")?;
    Ok(bytes)
}

pub(super) fn too_large() -> anyhow::Error {
    anyhow::anyhow!("it holds more than {} GiB; give a part of it", MOST_BYTES >> 30)
}

/// How many of the lines in `rest` belong to a quoted cell that `first` opens. A stray quote swallows none.
pub(super) fn continuation(first: &str, rest: &str, delimiter: u8) -> usize {
    let is_odd = |line: &str| line.matches('"').count() % 2 == 1;
    let opens = is_odd(first)
        && (first.starts_with('"') || first.contains(&format!("{}\"", char::from(delimiter))));
    rest.lines()
        .take(if opens { TALLEST_CELL } else { 0 })
        .position(is_odd)
        .map_or(0, |last| last + 1)
}

impl<'a> Lines<'a> {
    pub(super) fn new(
        mut source: Box<dyn Read + 'a>,
        label: Option<&str>,
        length: u64,
    ) -> anyhow::Result<Self> {
        let bytes = chunk_of(&mut source)?;
        let zeros = |first: usize| {
            bytes.iter().take(400).skip(first).step_by(2).filter(|&&byte| byte == 0).count() * 4
                > bytes.len().min(400)
        };
        let known = match (Encoding::for_bom(&bytes), label) {
            (Some((marked, _)), _) => Some(marked),
            (None, Some(label)) => {
                Some(Encoding::for_label(label.as_bytes()).with_context(|| {
                    format!("--encoding {label} is unknown; try windows-1250 or shift_jis")
                })?)
            }
            _ if zeros(1) => Some(UTF_16LE),
            _ => zeros(0).then_some(UTF_16BE),
        };
        let (decoder, is_guessed) = (known.unwrap_or(UTF_8).new_decoder(), known.is_none());
        let (text, held) = Default::default();
        let mut lines = Self {
            source,
            decoder,
            is_guessed,
            is_over: false,
            has_quotes: false,
            read: 0,
            length,
            text,
            at: 0,
            number: 1,
            held,
        };
        lines.append(&bytes)?;
        lines.at = lines.text.len() - lines.text.trim_start_matches('\u{feff}').len();
        Ok(lines)
    }

    fn append(&mut self, bytes: &[u8]) -> anyhow::Result<()> {
        (self.is_over, self.read) = (bytes.len() < CHUNK, self.read + bytes.len() as u64);
        if self.read > MOST_BYTES {
            return Err(too_large());
        }
        let mut text = self.held.clone();
        text.reserve(3 * bytes.len() + 16);
        let (_, _, is_spoilt) = self.decoder.decode_to_string(bytes, &mut text, self.is_over);
        if is_spoilt && self.is_guessed && self.decoder.encoding() == UTF_8 {
            (self.decoder, self.read) =
                (WINDOWS_1252.new_decoder_without_bom_handling(), self.read - bytes.len() as u64);
            return self.append(bytes);
        }
        let kept =
            if self.is_over { text.trim_end_matches('\x1a') } else { text.trim_end_matches('\r') }
                .len();
        self.held = text.split_off(kept).chars().take(2).collect();
        if text.contains('\r') {
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        }
        self.text.drain(..std::mem::take(&mut self.at));
        if let Some(at) = text.find('\0').or_else(|| text.find('\u{fffd}')) {
            let line =
                self.number + self.text.matches('\n').count() + text[..at].matches('\n').count();
            bail!(
                "line {line} is not text in {}; give a table as text, or its --encoding",
                self.decoder.encoding().name()
            );
        }
        self.has_quotes |= memchr::memchr(b'"', text.as_bytes()).is_some();
        self.text.push_str(&text);
        ensure!(
            self.text.len() < LONGEST_LINE,
            "line {} has over {} MiB",
            self.number,
            LONGEST_LINE >> 20
        );
        Ok(())
    }

    /// The lines that have been read ahead: all of a small file.
    pub(super) fn head(&self) -> &str {
        let text = &self.text[self.at..];
        text.rfind('\n').filter(|_| !self.is_over).map_or(text, |end| &text[..end])
    }

    /// The length of the next line. Some more lines are then at hand too.
    fn next_length(&mut self) -> anyhow::Result<Option<usize>> {
        let mut searched = 0;
        loop {
            let rest = &self.text.as_bytes()[self.at..];
            let end = memchr::memchr(b'\n', &rest[searched..]).map(|end| searched + end);
            if self.is_over || end.is_some_and(|end| rest.len() - end > CHUNK / 16) {
                return Ok(end.or(Some(rest.len()).filter(|&length| length > 0)));
            }
            searched = end.unwrap_or(rest.len());
            let bytes = chunk_of(&mut self.source)?;
            self.append(&bytes)?;
        }
    }

    /// The whole lines that come next: one, and those that end within so many `bytes` and have been read ahead.
    pub(super) fn at_hand(&mut self, bytes: usize) -> anyhow::Result<&str> {
        let first = self.next_length()?.unwrap_or(0);
        let rest = &self.text[self.at..];
        let end = memchr::memrchr(b'\n', &rest.as_bytes()[..rest.len().min(bytes + first + 1)]);
        Ok(&rest[..end.map_or(0, |end| end + 1)])
    }

    /// Passes so many bytes of those, which are so many lines.
    pub(super) fn skip(&mut self, bytes: usize, lines: usize) {
        (self.at, self.number) = (self.at + bytes, self.number + lines);
    }

    fn take(&mut self, length: usize, lines: usize) -> Line<'_> {
        let (start, number) = (self.at, self.number);
        (self.at, self.number) = ((start + length + 1).min(self.text.len()), number + lines);
        Line {
            text: &self.text[start..start + length],
            number,
            is_ended: start + length < self.text.len(),
        }
    }

    pub(super) fn next(&mut self) -> anyhow::Result<Option<Line<'_>>> {
        Ok(self.next_length()?.map(|length| self.take(length, 1)))
    }

    /// The next line, with any more that a quoted cell spans.
    pub(super) fn next_record(&mut self, delimiter: u8) -> anyhow::Result<Option<Line<'_>>> {
        let Some(length) = self.next_length()? else { return Ok(None) };
        let (first, rest) = self.text[self.at..].split_at(length);
        let rest = rest
            .strip_prefix('\n')
            .filter(|_| self.has_quotes && first.contains('"'))
            .unwrap_or_default();
        let more = if rest.is_empty() { 0 } else { continuation(first, rest, delimiter) };
        let extra: usize = rest.lines().take(more).map(|line| line.len() + 1).sum();
        Ok(Some(self.take(length + extra, 1 + more)))
    }

    /// All that is left, unless it is over `most` bytes.
    pub(super) fn whole(&mut self, most: usize) -> anyhow::Result<String> {
        let mut text = String::new();
        while self.length <= most as u64 && text.len() <= most {
            let Some(line) = self.next()? else { return Ok(text) };
            text.extend([line.text, "\n"]);
        }
        bail!(
            "a file of its kind may hold {} MiB, and it holds more; give a part of it, or a plain CSV",
            most >> 20
        )
    }

    pub(super) fn note(&self) -> Option<String> {
        (self.is_guessed && self.decoder.encoding() != UTF_8)
            .then(|| "it is not UTF-8, so it is read as windows-1252; if names look wrong, give --encoding".to_owned())
    }
}
