//! A batch's jobs as submitted.

use prost::Message;

use super::route::{StoredName, StoredRouting};
use super::{Blob, Traits};
use crate::cell::{Batch, Work};

#[derive(Message)]
struct Columns {
    #[prost(message, required, tag = "1")]
    traits: Traits,
    #[prost(uint32, repeated, tag = "2")]
    operation_counts: Vec<u32>,
    #[prost(uint32, repeated, tag = "3")]
    attribute_counts: Vec<u32>,
    /// Each job's id, then its keys and values in turn.
    #[prost(string, tag = "4")]
    text: String,
    #[prost(uint32, repeated, tag = "5")]
    text_lengths: Vec<u32>,
    #[prost(message, repeated, tag = "6")]
    routings: Vec<StoredRouting>,
    #[prost(message, repeated, tag = "7")]
    names: Vec<StoredName>,
}

pub fn encode_batch(batch: &Batch) -> Blob {
    let work = batch.work().iter();
    let mut columns = Columns {
        traits: Traits::of(work.clone().map(|work| (work.first_machine, work.due, None))),
        operation_counts: work.map(|work| work.operation_count).collect(),
        routings: batch.routings().iter().map(StoredRouting::of).collect(),
        names: batch.resolved().iter().map(StoredName::of).collect(),
        ..Columns::default()
    };
    let mut push = |text: &str| {
        columns.text.push_str(text);
        columns.text_lengths.push(text.len() as u32);
    };
    for (index, id) in (0..).zip(batch.ids()) {
        push(id);
        columns.attribute_counts.push(batch.attributes(index).len() as u32);
        for (key, value) in batch.attributes(index) {
            push(key);
            push(value);
        }
    }
    Blob::pack(&columns)
}

pub fn decode_batch(id: String, blob: &Blob) -> Option<Batch> {
    let columns: Columns = blob.unpack()?;
    let (mut rest, mut lengths) = (columns.text.as_str(), columns.text_lengths.iter());
    let mut next_text = || {
        let text;
        (text, rest) = rest.split_at_checked(*lengths.next()? as usize)?;
        Some(text)
    };
    let mut batch = Batch::with_capacity(id, columns.operation_counts.len());
    let (mut traits, mut attributes) = (columns.traits.jobs(), Vec::new());
    let mut routings = columns.routings.into_iter().peekable();
    for (index, &operation_count) in columns.operation_counts.iter().enumerate() {
        let (first_machine, due, _) = traits.next()?;
        let id = next_text()?;
        for _ in 0..*columns.attribute_counts.get(index)? {
            attributes.push((next_text()?, next_text()?));
        }
        batch.push(id, Work { first_machine, operation_count, due }, attributes.drain(..));
        if let Some(routing) = routings.next_if(|routing| routing.job as usize == index) {
            batch.route_last(routing.read()?);
        }
    }
    batch.set_resolved(columns.names.into_iter().map(StoredName::read).collect::<Option<_>>()?);
    Some(batch)
}
