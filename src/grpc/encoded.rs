//! Messages kept as bytes. A request's list is counted before it is decoded, because two bytes on
//! the wire can be a hundred in memory, and prost has no cap on a repeated field.

use bytes::{Buf, BufMut, Bytes};
use prost::encoding::{self, DecodeContext, WireType};
use prost::{DecodeError, Message};

use crate::error::{Error, Result, invalid};

/// A message's bytes, as tonic's codec hands them over.
#[derive(Debug, Default)]
pub struct Encoded(pub Bytes);

impl Message for Encoded {
    fn merge(&mut self, mut buffer: impl Buf) -> Result<(), DecodeError> {
        self.0 = buffer.copy_to_bytes(buffer.remaining());
        Ok(())
    }

    fn merge_field(
        &mut self,
        tag: u32,
        kind: WireType,
        buffer: &mut impl Buf,
        context: DecodeContext,
    ) -> Result<(), DecodeError> {
        encoding::skip_field(kind, tag, buffer, context)
    }

    fn encode_raw(&self, buffer: &mut impl BufMut) {
        buffer.put_slice(&self.0);
    }

    fn encoded_len(&self) -> usize {
        self.0.len()
    }

    fn clear(&mut self) {
        self.0.clear();
    }
}

/// Decodes all of a message but the repeated field `list`, and hands that field's elements to `each`.
pub fn split<'a, M: Message + Default>(
    mut bytes: &'a [u8],
    list: u32,
    mut each: impl FnMut(&'a [u8]) -> Result<()>,
) -> Result<M> {
    let mut rest = M::default();
    while !bytes.is_empty() {
        let (tag, kind) = encoding::decode_key(&mut bytes).map_err(malformed)?;
        if (tag, kind) != (list, WireType::LengthDelimited) {
            rest.merge_field(tag, kind, &mut bytes, DecodeContext::default()).map_err(malformed)?;
            continue;
        }
        let length = prost::decode_length_delimiter(&mut bytes).map_err(malformed)?;
        each(bytes.split_off(..length).ok_or_else(|| malformed("a field is cut short"))?)?;
    }
    Ok(rest)
}

/// Like [`split`], and counts the elements.
pub fn count<M: Message + Default>(bytes: &[u8], list: u32) -> Result<(M, usize)> {
    let mut elements = 0;
    let rest = split(bytes, list, |_| {
        elements += 1;
        Ok(())
    })?;
    Ok((rest, elements))
}

pub fn malformed(cause: impl std::fmt::Display) -> Error {
    invalid("request", format!("not a valid message: {cause}"))
}
