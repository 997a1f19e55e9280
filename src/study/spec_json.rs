//! The JSON form of a spec, which is also the JSON form of the API's `StudySpec`.

use super::Spec;
use crate::procedure::Procedure;
use crate::stats::Invalid;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

const REQUIRED: [(&str, &str); 3] = [
    ("candidates", "a list of names, such as [\"a\", \"b\"]"),
    ("objective", "OBJECTIVE_MINIMIZE or OBJECTIVE_MAXIMIZE"),
    ("output", "OUTPUT_STEADY_STATE, OUTPUT_REPLICATIONS or OUTPUT_TRANSIENT"),
];

impl Spec {
    /// Reads a spec, and refuses keys that it does not know.
    ///
    /// It also takes what protobuf's JSON allows (camelCase keys, numbers in quotes), enum values
    /// without their prefix (`"minimize"`, `"Minimise"`), numbers as names, a name alone for a measure, a pair
    /// for bounds, and an object of parameters for a point.
    pub fn from_json(mut json: Value) -> Result<Self, Invalid> {
        let space = json.get_mut("space").and_then(Value::as_array_mut).into_iter().flatten();
        for range in space.filter_map(Value::as_object_mut).filter(|own| !own.contains_key("step"))
        {
            if ["min", "max"].iter().any(|&end| range.get(end).is_some_and(Value::is_f64)) {
                range.insert("presumed_step".to_owned(), true.into());
            }
        }
        Self::from_fields(json)
    }

    /// The same for JSON that no person wrote, where 1.0 says no more than 1.
    pub(crate) fn from_fields(json: Value) -> Result<Self, Invalid> {
        let Value::Object(mut fields) = normalised(json) else {
            return Err(Invalid::new(
                "spec",
                "is not an object; write it as {\"candidates\": [...], ...}",
            ));
        };
        if fields.contains_key("procedure") {
            return Err(Invalid::new(
                "procedure",
                "is not a known key; name a procedure by a key of its own, such as \"fully_sequential\": {}",
            ));
        }
        let mut named = Procedure::KEYS
            .iter()
            .filter_map(|key| fields.remove_entry(*key))
            .collect::<Vec<_>>()
            .into_iter();
        let procedure =
            named.next().map(|entry| parse(Value::Object(Map::from_iter([entry])))).transpose()?;
        if let Some((second, _)) = named.next() {
            return Err(Invalid::new(second, "is a second procedure; keep only one"));
        }
        let zones = ["indifference_zone", "relative_indifference_zone"];
        if fields.contains_key("precision") && !zones.iter().any(|&zone| fields.contains_key(zone))
        {
            fields.entry("objective").or_insert("minimize".into());
        }
        let is_unranked = fields.contains_key("replications") && !fields.contains_key("objective");
        let first = fields
            .get("objectives")
            .and_then(|own| own.get(0))
            .map(|own| own.get("objective").cloned());
        if is_unranked || first.is_some() {
            fields.entry("objective").or_insert(
                first.flatten().filter(|own| own == "maximize").unwrap_or("minimize".into()),
            );
        }
        if fields.contains_key("replications") {
            fields.entry("output").or_insert("replications".into());
        }
        if fields.contains_key("space") {
            fields.entry("candidates").or_insert(Value::Array(Vec::new()));
        }
        let missing = REQUIRED.into_iter().find(|(key, _)| !fields.contains_key(*key));
        match (parse::<Self>(Value::Object(fields)), missing) {
            (Ok(spec), _) => Ok(Self { procedure, is_unranked, ..spec }),
            (Err(error), Some((key, valid))) if error.problem.starts_with("missing field") => {
                Err(Invalid::new(key, format!("is missing; use {valid}")))
            }
            (Err(error), _) => Err(error),
        }
    }

    /// The spec as JSON, without the fields that are not set.
    pub fn to_json(&self) -> Value {
        let mut json = without_nulls(serde_json::to_value(self).expect("a spec is plain data"));
        if let Value::Object(fields) = &mut json
            && let Some(Value::Object(procedure)) = fields.remove("procedure")
        {
            fields.extend(procedure);
        }
        if let Some(fields) = json.as_object_mut().filter(|_| self.only_estimates()) {
            fields.shift_remove("objective");
        }
        json
    }
}

/// Reads options from JSON, with errors that name the field.
pub(crate) fn parse<T: DeserializeOwned>(json: Value) -> Result<T, Invalid> {
    serde_path_to_error::deserialize(json).map_err(|error| {
        let (field, message) = (error.path().to_string(), error.inner().to_string());
        let message = message
            .replace("u64", "a whole number that is not negative")
            .replace("f64", "a finite number");
        if field.ends_with("bounds") && !message.starts_with("unknown field") {
            return Invalid::new(field, "need a finite min and a finite max, such as [0, 1]");
        }
        if !message.starts_with("unknown field") {
            return Invalid::new(field, message);
        }
        // The message quotes the unknown key first, and then the known ones.
        let mut quoted = message.split('`').skip(1).step_by(2).filter(|&key| key != "procedure");
        let unknown = quoted.next().unwrap_or_default();
        let known: Vec<&str> = quoted
            .chain(Procedure::KEYS.iter().copied().filter(|_| !field.contains('.')))
            .collect();
        unknown_key(field.clone(), unknown, &known)
    })
}

/// The error for a `field` whose key is none of the `known`.
pub(crate) fn unknown_key(field: String, unknown: &str, known: &[&str]) -> Invalid {
    let advice = match known.iter().min_by_key(|key| strsim::damerau_levenshtein(unknown, key)) {
        Some(key) if strsim::damerau_levenshtein(unknown, key) <= 3 => {
            format!("did you mean {key}?")
        }
        Some(_) => format!("use one of {}", known.join(", ")),
        None => "leave it out".to_owned(),
    };
    Invalid::new(field, format!("is not a known key; {advice}"))
}

fn normalised(json: Value) -> Value {
    match json {
        Value::Object(fields) => {
            let entries =
                fields.into_iter().filter(|(_, value)| !value.is_null()).map(|(key, value)| {
                    let key = snake_case(&key);
                    let value = match (key.as_str(), value) {
                        ("candidates" | "choices", Value::Array(names)) => {
                            names.into_iter().map(name).collect()
                        }
                        ("measures", Value::Array(measures)) => {
                            measures.into_iter().map(measure).collect()
                        }
                        ("space" | "linear_constraints" | "objectives", Value::Array(entries)) => {
                            entries.into_iter().map(normalised).collect()
                        }
                        ("coefficients", weights) => weights,
                        ("bounds", Value::Array(ends)) if ends.len() == 2 => {
                            normalised(serde_json::json!({"min": ends[0], "max": ends[1]}))
                        }
                        ("objective" | "output", Value::String(word)) => {
                            enum_value(&key, word).into()
                        }
                        (
                            "name" | "measure" | "objective_measure" | "weighted_by" | "baseline",
                            value,
                        ) => name(value),
                        (_, value) => normalised(value),
                    };
                    (key, value)
                });
            Value::Object(entries.collect())
        }
        Value::String(text) => {
            text.parse().map_or(Value::String(text), |number| normalised(Value::Number(number)))
        }
        Value::Number(number) => match number.as_f64() {
            Some(whole)
                if number.is_f64() && whole.fract() == 0.0 && (0.0..1e15).contains(&whole) =>
            {
                Value::from(whole as u64)
            }
            _ => Value::Number(number),
        },
        other => other,
    }
}

fn name(json: Value) -> Value {
    match json {
        Value::Number(_) | Value::Bool(_) => json.to_string().into(),
        Value::Object(parameters) => {
            let text =
                |value: Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            let parts =
                parameters.into_iter().map(|(name, value)| format!("{name}={}", text(value)));
            parts.collect::<Vec<_>>().join(", ").into()
        }
        other => other,
    }
}

/// The short form of a known value in any spelling. Others stay as they are, for the error.
fn enum_value(key: &str, word: String) -> String {
    let plain = word.trim().to_lowercase().replace(['-', ' '], "_").replace("mise", "mize");
    let short = plain.strip_prefix(&format!("{key}_")).unwrap_or(&plain);
    let known = ["minimize", "maximize", "steady_state", "replications", "transient"];
    known.into_iter().find(|&known| known == short).map_or(word, str::to_owned)
}

fn measure(json: Value) -> Value {
    if json.is_object() { normalised(json) } else { serde_json::json!({"name": name(json)}) }
}

fn snake_case(key: &str) -> String {
    if !key.starts_with(|letter: char| letter.is_ascii_lowercase()) {
        return key.to_owned();
    }
    let letters = key.chars().flat_map(|letter| {
        letter.is_ascii_uppercase().then_some('_').into_iter().chain([letter.to_ascii_lowercase()])
    });
    letters.collect()
}

fn without_nulls(json: Value) -> Value {
    match json {
        Value::Object(fields) => fields
            .into_iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(key, value)| (key, without_nulls(value)))
            .collect(),
        Value::Array(entries) => entries.into_iter().map(without_nulls).collect(),
        other => other,
    }
}
