//! tonic's protobuf codec, with a quicker way through the values of an observation, and a check
//! of what a request would take in memory.

use super::{
    AddCandidatesRequest, CreateStudyRequest, EstimateTransientMeanRequest, GetStudyHistoryRequest,
    ObserveRequest,
};
use prost::bytes::Buf;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost::{DecodeError, Message};
use std::any::Any;
use std::marker::PhantomData;
use tonic::Status;
use tonic::codec::{BufferSettings, DecodeBuf, Decoder};
use tonic_prost::ProstEncoder;

/// The number of the field `CreateStudyRequest.spec`.
pub(crate) const SPEC_FIELD: u32 = 2;
/// The number of the field `ObserveRequest.values`.
const VALUES_FIELD: u32 = 3;
/// A request may have this many names or paths, or one for every so many of its bytes, which a path needs.
const MOST_ENTRIES: (usize, usize) = (200_000, 10);

/// Refuses a request of countless empty names or paths, each of which would take twelve times its size.
fn check_entries(bytes: &[u8], nested: Option<u32>) -> Result<(), Status> {
    let most = MOST_ENTRIES.0.max(bytes.len() / MOST_ENTRIES.1);
    if bytes.len() > 2 * most && count_entries(bytes, nested) > most {
        return Err(Status::resource_exhausted(format!(
            "the message has over {most} names or paths; send fewer"
        )));
    }
    Ok(())
}

/// Counts the length-delimited fields, and those inside the `nested` one, as far as the bytes make sense.
pub(crate) fn count_entries(mut bytes: &[u8], nested: Option<u32>) -> usize {
    let mut count = 0;
    while let Ok((number, kind)) = decode_key(&mut bytes) {
        if kind == WireType::LengthDelimited {
            let length = decode_varint(&mut bytes).unwrap_or(u64::MAX);
            let Some(field) = bytes.split_off(..length as usize) else { break };
            count += 1 + if nested == Some(number) { count_entries(field, None) } else { 0 };
        } else if skip_field(kind, number, &mut bytes, DecodeContext::default()).is_err() {
            break;
        }
    }
    count
}

/// A call's two buffers start at an eighth of tonic's size, which would be most of a quiet stream's memory.
fn buffers() -> BufferSettings {
    BufferSettings::new(1 << 10, 32 << 10)
}

pub(super) struct Codec<T, U>(PhantomData<(T, U)>);

impl<T, U> Default for Codec<T, U> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<T: Message + 'static, U: Message + Default + 'static> tonic::codec::Codec for Codec<T, U> {
    type Encode = T;
    type Decode = U;
    type Encoder = ProstEncoder<T>;
    type Decoder = Self;

    fn encoder(&mut self) -> ProstEncoder<T> {
        ProstEncoder::new(buffers())
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<T, U: Message + Default + 'static> Decoder for Codec<T, U> {
    type Item = U;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf) -> Result<Option<U>, Status> {
        let length = buffer.remaining();
        if buffer.chunk().len() < length {
            return decode(&buffer.copy_to_bytes(length)).map(Some);
        }
        let message = decode(buffer.chunk());
        buffer.advance(length);
        message.map(Some)
    }

    fn buffer_settings(&self) -> BufferSettings {
        buffers()
    }
}

pub(crate) fn decode<M: Message + Default + 'static>(bytes: &[u8]) -> Result<M, Status> {
    let mut message = M::default();
    let any: &mut dyn Any = &mut message;
    if any.is::<CreateStudyRequest>() {
        check_entries(bytes, Some(SPEC_FIELD))?;
    } else if any.is::<ObserveRequest>()
        || any.is::<AddCandidatesRequest>()
        || any.is::<EstimateTransientMeanRequest>()
        || any.is::<GetStudyHistoryRequest>()
    {
        check_entries(bytes, None)?;
    }
    let merged = match any.downcast_mut::<ObserveRequest>() {
        Some(request) => merge_observations(request, bytes),
        None => message.merge(bytes),
    };
    merged.map_err(|error| Status::internal(error.to_string()))?;
    Ok(message)
}

/// Does what `merge` does, but copies packed values at once, where prost would add them one by one.
fn merge_observations(request: &mut ObserveRequest, mut bytes: &[u8]) -> Result<(), DecodeError> {
    while !bytes.is_empty() {
        let (number, kind) = decode_key(&mut bytes)?;
        let mut rest = bytes;
        if (number, kind) == (VALUES_FIELD, WireType::LengthDelimited)
            && let Some(packed) =
                decode_varint(&mut rest).ok().and_then(|length| rest.split_off(..length as usize))
            && let (values, []) = packed.as_chunks()
        {
            request.values.extend(values.iter().map(|&value| f64::from_le_bytes(value)));
            bytes = rest;
        } else {
            request.merge_field(number, kind, &mut bytes, DecodeContext::default())?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn observations_are_read_as_prost_reads_them_whole_cut_or_damaged() {
        let part = |values: &[f64]| ObserveRequest {
            study_id: "shop".to_owned(),
            offset: Some(7),
            values: values.to_vec(),
            ..Default::default()
        };
        let unpacked = [&[(VALUES_FIELD << 3 | 1) as u8][..], &4f64.to_le_bytes()].concat();
        let whole =
            [part(&[1.5, -2.0]).encode_to_vec(), unpacked, part(&[8.0]).encode_to_vec()].concat();
        assert_eq!(decode::<ObserveRequest>(&whole).unwrap(), part(&[1.5, -2.0, 4.0, 8.0]));
        for place in 0..whole.len() {
            let changed = |byte: u8| [&whole[..place], &[byte], &whole[place + 1..]].concat();
            for bytes in (0..=255).map(changed).chain([whole[..place].to_vec()]) {
                let ours = decode::<ObserveRequest>(&bytes).ok().map(|own| own.encode_to_vec());
                assert_eq!(
                    ours,
                    ObserveRequest::decode(&*bytes).ok().map(|own| own.encode_to_vec())
                );
            }
        }
    }
}
