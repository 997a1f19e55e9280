//! Messages as JSON. The library's options have the same JSON form, so this also converts them.

use super::DESCRIPTORS;
use crate::stats::Invalid;
use prost::{Message, Name};
use prost_reflect::{
    DescriptorPool, DynamicMessage, Kind, MessageDescriptor, MethodDescriptor, SerializeOptions,
};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::sync::LazyLock;

static POOL: LazyLock<DescriptorPool> = LazyLock::new(|| {
    DescriptorPool::decode(DESCRIPTORS).expect("the build wrote valid descriptors")
});

fn descriptor<M: Name>() -> MessageDescriptor {
    POOL.get_message_by_name(&M::full_name()).expect("the message belongs to the API")
}

fn options_for(skip_defaults: bool) -> SerializeOptions {
    SerializeOptions::new()
        .use_proto_field_name(true)
        .stringify_64_bit_integers(false)
        .skip_default_fields(skip_defaults)
}

fn serialize<M: Name>(message: &M, skip_defaults: bool) -> Value {
    let dynamic = DynamicMessage::decode(descriptor::<M>(), message.encode_to_vec().as_slice())
        .expect("it was just encoded");
    dynamic
        .serialize_with_options(serde_json::value::Serializer, &options_for(skip_defaults))
        .expect("the server's messages have a JSON form")
}

/// One of the API's calls that has no stream.
pub(crate) fn unary_method(service: &str, method: &str) -> Option<MethodDescriptor> {
    let method = POOL.get_service_by_name(service)?.methods().find(|known| known.name() == method);
    method.filter(|method| !method.is_client_streaming() && !method.is_server_streaming())
}

/// An encoded reply in the form of [`to_json`].
pub(crate) fn json_of_bytes(kind: MessageDescriptor, bytes: &[u8]) -> Vec<u8> {
    let (reply, mut json) =
        (DynamicMessage::decode(kind, bytes).expect("the server encoded it"), Vec::new());
    reply
        .serialize_with_options(&mut serde_json::Serializer::new(&mut json), &options_for(false))
        .expect("the server's messages have a JSON form");
    json
}

/// Encodes a request that came as JSON. A spec may be written as in a file.
pub(crate) fn read_request(kind: MessageDescriptor, text: &[u8]) -> Result<Vec<u8>, Invalid> {
    let text = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).trim_ascii();
    let mut json: Value = serde_json::from_slice(if text.is_empty() { b"{}" } else { text })
        .map_err(|error| Invalid::new("the body", format!("is not JSON: {error}")))?;
    ease(&mut json, &kind, "")?;
    let spec_kind = kind.get_field_by_name("spec").and_then(|own| own.kind().as_message().cloned());
    if spec_kind == Some(descriptor::<super::StudySpec>())
        && let Some(spec) = json.get_mut("spec").filter(|spec| spec.is_object())
    {
        *spec = crate::study::Spec::from_json(spec.take())
            .map_err(|invalid| invalid.within("spec"))?
            .to_json();
    }
    let mut track = serde_path_to_error::Track::new();
    let request =
        DynamicMessage::deserialize(kind, serde_path_to_error::Deserializer::new(json, &mut track));
    request.map(|request| request.encode_to_vec()).map_err(|error| match track.path().to_string() {
        path if path == "." => Invalid::new("the body", error.to_string()),
        path => Invalid::new(path, error.to_string()),
    })
}

/// Takes what R, MATLAB and people write: a list of one as its entry, a number as a name, true for 1, a path as a
/// list, and an enum value without its prefix. `path` names the message.
fn ease(json: &mut Value, kind: &MessageDescriptor, path: &str) -> Result<(), Invalid> {
    for (name, value) in json.as_object_mut().into_iter().flatten() {
        let path = format!("{path}{name}");
        let Some(field) =
            kind.get_field_by_name(name).or_else(|| kind.get_field_by_json_name(name))
        else {
            let known = kind.fields().map(|field| field.name().to_owned()).collect::<Vec<_>>();
            return Err(crate::study::unknown_key(
                path,
                name,
                &known.iter().map(String::as_str).collect::<Vec<_>>(),
            ));
        };
        if field.is_list() && !value.is_array() && !value.is_null() {
            *value = Value::Array(vec![value.take()]);
        }
        match value {
            Value::Array(entries) if field.is_list() => {
                entries.iter_mut().enumerate().try_for_each(|(index, entry)| {
                    ease_one(entry, field.kind(), &|| format!("{path}[{index}]"))
                })?
            }
            _ if field.is_map() => {}
            one => ease_one(one, field.kind(), &|| path.clone())?,
        }
    }
    Ok(())
}

fn ease_one(value: &mut Value, kind: Kind, path: &dyn Fn() -> String) -> Result<(), Invalid> {
    let refuse = |problem: String| Err(Invalid::new(path(), problem));
    match (kind, &mut *value) {
        (Kind::Double, Value::Number(_)) => {}
        (Kind::Double, &mut Value::Bool(flag)) => *value = u8::from(flag).into(),
        (Kind::Double, Value::Array(_)) => {
            return refuse(
                "is a list; send rows one after another in one flat list, in R as c(t(rows))"
                    .to_owned(),
            );
        }
        (Kind::Double, Value::String(text)) if text.parse::<f64>().is_err() => {
            return refuse(format!("is {text:?}; send a finite number"));
        }
        (Kind::Uint32 | Kind::Uint64, Value::Number(number)) if number.as_f64() < Some(0.0) => {
            return refuse(format!("is {number}; send a whole number from 0"));
        }
        (Kind::String, Value::Number(number)) => *value = number.to_string().into(),
        (Kind::Enum(kind), Value::Number(number)) => {
            let known = number.as_i64().and_then(|number| kind.get_value(number.try_into().ok()?));
            match known {
                Some(known) if known.number() == 0 => *value = Value::Null,
                Some(known) => *value = known.name().into(),
                None => {
                    return refuse(format!("is {number}, which is no value of {}", kind.name()));
                }
            }
        }
        (Kind::Enum(kind), Value::String(word)) => {
            let ending = format!("_{}", word.to_uppercase());
            let known = kind
                .values()
                .map(|known| known.name().to_owned())
                .filter(|known| known.ends_with(&ending));
            *word = known.min_by_key(String::len).unwrap_or(std::mem::take(word));
        }
        (Kind::Message(kind), Value::Array(values)) if kind.name() == "Path" => {
            *value = serde_json::json!({"values": values})
        }
        (Kind::Message(_), Value::Array(nothing)) if nothing.is_empty() => {
            *value = Value::Object(Default::default())
        }
        (Kind::Message(kind), _) => ease(value, &kind, &(path() + "."))?,
        _ => {}
    }
    Ok(())
}

/// One of the API's messages as protobuf JSON, with the field names of the `.proto` and with
/// numbers unquoted. An absent `optional` field is left out.
pub fn to_json<M: Name>(message: &M) -> Value {
    serialize(message, false)
}

/// The fields that a client set.
pub(super) fn set_fields<M: Name>(message: &M) -> Value {
    serialize(message, true)
}

/// The library's form of the options in `field`, or their default if that is absent.
pub(super) fn options<T: DeserializeOwned + Default>(
    field: &str,
    message: Option<&impl Name>,
) -> Result<T, Invalid> {
    message.map_or_else(
        || Ok(T::default()),
        |message| {
            crate::study::parse_json(set_fields(message)).map_err(|error| error.within(field))
        },
    )
}

pub(super) fn from_json<M: Name + Default>(json: Value) -> Result<M, Invalid> {
    let dynamic = DynamicMessage::deserialize(descriptor::<M>(), json)
        .map_err(|error| Invalid::new(M::NAME, error.to_string()))?;
    Ok(dynamic.transcode_to().expect("the descriptor is the message's own"))
}
