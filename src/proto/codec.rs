//! tonic's protobuf codec, with a quicker way through the values of an observation.

use super::ObserveRequest;
use prost::Message;
use prost::bytes::Buf;
use std::any::Any;
use std::marker::PhantomData;
use tonic::Status;
use tonic::codec::{DecodeBuf, Decoder};
use tonic_prost::ProstEncoder;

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
        ProstEncoder::new(Default::default())
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<T, U: Message + Default + 'static> Decoder for Codec<T, U> {
    type Item = U;
    type Error = Status;

    /// prost adds values one by one, which is quick only from a plain slice and into enough room.
    fn decode(&mut self, buffer: &mut DecodeBuf) -> Result<Option<U>, Status> {
        let (bytes, mut message) = (buffer.copy_to_bytes(buffer.remaining()), U::default());
        if let Some(request) = (&mut message as &mut dyn Any).downcast_mut::<ObserveRequest>() {
            request.values.reserve(bytes.len() / 8);
        }
        message.merge(&*bytes).map_err(|error| Status::internal(error.to_string()))?;
        Ok(Some(message))
    }
}
