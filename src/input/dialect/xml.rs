//! XML records, such as SUMO writes. Elements become objects and repeated ones arrays, which are read as JSON is.

use super::nested::{MOST_BYTES, MOST_DEPTH, table_of};
use super::{Found, Lines, TableOptions};
use anyhow::{Context, ensure};
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use serde_json::{Map, Value};
use std::collections::HashSet;

pub(super) fn recognises(head: &str, _: &TableOptions) -> bool {
    let head = head.trim_start();
    head.starts_with("<?xml")
        || (head.starts_with('<') && (head.contains("</") || head.contains("/>")))
}

/// An element that has not ended.
#[derive(Default)]
struct Element {
    name: String,
    fields: Map<String, Value>,
    text: String,
}

impl Element {
    fn new(start: &BytesStart) -> anyhow::Result<Self> {
        let mut fields = Map::new();
        for attribute in start.attributes().with_checks(false) {
            let attribute = attribute?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
            fields.insert(attribute.key.0.to_owned(), value.as_ref().into());
        }
        Ok(Self { name: start.name().0.to_owned(), fields, text: String::new() })
    }

    /// Adds a child to the array of its name, and notes the names that repeat.
    fn adopt(&mut self, Self { name, mut fields, text }: Self, repeated: &mut HashSet<String>) {
        let value = match text.trim() {
            text if fields.is_empty() => text.into(),
            "" => fields.into(),
            text => {
                fields.insert("value".to_owned(), text.into());
                fields.into()
            }
        };
        match self.fields.get_mut(&name) {
            Some(Value::Array(earlier)) => {
                earlier.push(value);
                repeated.insert(name);
            }
            _ => _ = self.fields.insert(name, vec![value].into()),
        }
    }
}

/// Takes the elements that never repeat out of their arrays.
fn unwrap_single(value: &mut Value, repeated: &HashSet<String>) {
    for (name, child) in value.as_object_mut().into_iter().flatten() {
        child.as_array_mut().into_iter().flatten().for_each(|own| unwrap_single(own, repeated));
        if let Some(only) = child.get_mut(0).filter(|_| !repeated.contains(name)) {
            *child = only.take();
        }
    }
}

pub(super) fn read(lines: &mut Lines, _: &TableOptions) -> anyhow::Result<Found> {
    let text = lines.whole(MOST_BYTES)?;
    let (mut reader, mut open, mut repeated) =
        (Reader::from_str(&text), vec![Element::default()], HashSet::new());
    let line = |at: u64| text.bytes().take(at as usize).filter(|&byte| byte == b'\n').count() + 1;
    let mut close = |open: &mut Vec<Element>| {
        if let Some((child, parent)) = open.pop_if(|own| !own.name.is_empty()).zip(open.last_mut())
        {
            parent.adopt(child, &mut repeated);
        }
    };
    reader.config_mut().expand_empty_elements = true;
    loop {
        let event = reader.read_event();
        let damaged = || format!("line {} is not well-formed XML", line(reader.buffer_position()));
        match event.with_context(damaged)? {
            Event::Start(start) => open.push(Element::new(&start).with_context(damaged)?),
            Event::End(_) => close(&mut open),
            Event::Text(text) => {
                open.last_mut().into_iter().for_each(|own| own.text += &text.xml10_content())
            }
            Event::GeneralRef(name) => open
                .last_mut()
                .into_iter()
                .for_each(|own| own.text += &format!("&{};", name.xml10_content())),
            Event::Eof => break,
            _ => {}
        }
        ensure!(open.len() <= MOST_DEPTH, "it is nested more than {MOST_DEPTH} levels deep");
    }
    let note = (open.len() > 1)
        .then(|| "it ends before its last element does, as if still being written".to_owned());
    (1..open.len()).for_each(|_| close(&mut open));
    let mut document = Value::from(open.swap_remove(0).fields);
    unwrap_single(&mut document, &repeated);
    let root = document.as_object().and_then(|own| own.values().next()).unwrap_or(&document);
    let mut found = table_of(root)?;
    found.notes.extend(note);
    Ok(found)
}
