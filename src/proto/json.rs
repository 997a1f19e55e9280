//! Messages as JSON. The library's options have the same JSON form, so this also converts them.

use super::DESCRIPTORS;
use crate::stats::Invalid;
use prost::Name;
use prost_reflect::{DescriptorPool, DynamicMessage, MessageDescriptor, SerializeOptions};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::sync::LazyLock;

fn descriptor<M: Name>() -> MessageDescriptor {
    static POOL: LazyLock<DescriptorPool> = LazyLock::new(|| {
        DescriptorPool::decode(DESCRIPTORS).expect("the build wrote valid descriptors")
    });
    POOL.get_message_by_name(&M::full_name()).expect("the message belongs to the API")
}

fn serialize<M: Name>(message: &M, skip_defaults: bool) -> Value {
    let options = SerializeOptions::new()
        .use_proto_field_name(true)
        .stringify_64_bit_integers(false)
        .skip_default_fields(skip_defaults);
    let dynamic = DynamicMessage::decode(descriptor::<M>(), message.encode_to_vec().as_slice())
        .expect("it was just encoded");
    dynamic
        .serialize_with_options(serde_json::value::Serializer, &options)
        .expect("the server's messages have a JSON form")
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
