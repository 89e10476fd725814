//! What a column can hold, and how the cell's types are put in one.

use std::fmt;

use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize};

use crate::cell::{
    BatchNumber, BatchProgress, Cause, Causes, FactKind, FactNumber, Floor, Hours, JobState,
    Machine, Merged, Outcome, Pacing, Proof, Revision, Sequence, Sequences, Shop, Slot, Source,
    Time,
};

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum Value {
    Null,
    Integer(i64),
    Text(String),
    /// A blob, or a text that damage has made invalid.
    Bytes(Vec<u8>),
}

/// A derived one would try each variant in turn, and make an error of each miss.
impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ValueVisitor)
    }
}

struct ValueVisitor;

impl de::Visitor<'_> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("null, an integer or a text")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(Value::Integer(number))
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Value, E> {
        number.try_into().map(Value::Integer).map_err(E::custom)
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(Value::Text(text.into()))
    }
}

pub trait ToValue {
    fn to_value(&self) -> Value;
}

pub trait FromValue: Sized {
    fn from_value(value: Value) -> Option<Self>;
}

/// The parameters of a statement.
macro_rules! values {
    ($($value:expr),* $(,)?) => {
        vec![$($crate::store::value::ToValue::to_value(&$value)),*]
    };
}
pub(super) use values;

pub fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("stored types have no maps or fallible parts")
}

fn from_json<T: DeserializeOwned>(value: Value) -> Option<T> {
    serde_json::from_str(&String::from_value(value)?).ok()
}

impl ToValue for str {
    fn to_value(&self) -> Value {
        Value::Text(self.into())
    }
}

impl<T: ToValue + ?Sized> ToValue for &T {
    fn to_value(&self) -> Value {
        T::to_value(self)
    }
}

impl<T: ToValue> ToValue for Option<T> {
    fn to_value(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::to_value)
    }
}

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: Value) -> Option<Self> {
        match value {
            Value::Null => Some(None),
            value => T::from_value(value).map(Some),
        }
    }
}

/// Gives some types one way into a column and one way back.
macro_rules! columns {
    ($($type:ty),+ => |$own:ident| $store:expr, |$value:ident| $read:expr) => {$(
        impl ToValue for $type {
            fn to_value(&self) -> Value {
                let $own = self;
                $store
            }
        }

        impl FromValue for $type {
            fn from_value($value: Value) -> Option<Self> {
                $read
            }
        }
    )+};
}

columns!(String =>
    |text| Value::Text(text.clone()),
    |value| if let Value::Text(text) = value { Some(text) } else { None }
);
columns!(i64 =>
    |number| Value::Integer(*number),
    |value| if let Value::Integer(number) = value { Some(number) } else { None }
);
columns!(u16, u32 =>
    |number| Value::Integer((*number).into()),
    |value| i64::from_value(value)?.try_into().ok()
);
columns!(bool =>
    |flag| Value::Integer((*flag).into()),
    |value| Some(i64::from_value(value)? != 0)
);
columns!(BatchNumber, FactNumber, Machine, Revision, Sequence, Slot, Time =>
    |unit| unit.0.to_value(),
    |value| FromValue::from_value(value).map(Self)
);
// An enum's variant is stored as a bare word.
columns!(Cause, FactKind, Outcome, Pacing, Source =>
    |variant| json(variant).trim_matches('"').to_value(),
    |value| serde_json::from_value(String::from_value(value)?.into()).ok()
);
columns!(Causes, Floor, Hours, JobState, Merged, BatchProgress, Proof, Sequences, Shop =>
    |nested| Value::Text(json(nested)),
    |value| from_json(value)
);
