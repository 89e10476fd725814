//! The checksum of a row. This is part of the database format.
//!
//! A seal is a sum, modulo the prime 2³¹ − 1, with one term for each column that is not null. So a
//! migration can add a column that starts as null, and the seals of the old rows still hold.

use super::value::Value;

const MODULUS: i64 = (1 << 31) - 1;
/// Keeps a null apart from the small numbers.
const OFFSET: i64 = 0x5eed_5eed;

/// Makes a value count differently in each column, so that two cannot swap unseen.
pub fn weight(column: &str) -> i64 {
    i64::from(crc32fast::hash(column.as_bytes())) % (MODULUS - 1) + 1
}

/// Each value comes with the weight of its column.
pub fn of<'a>(values: impl Iterator<Item = (&'a Value, i64)>) -> i64 {
    let term = |(value, weight): (&Value, i64)| {
        let number = match value {
            Value::Null => return 0,
            Value::Integer(number) => *number,
            Value::Text(text) => crc32fast::hash(text.as_bytes()).into(),
            Value::Bytes(bytes) => crc32fast::hash(bytes).into(),
        };
        (number.rem_euclid(MODULUS) + OFFSET) * weight % MODULUS
    };
    values.map(term).sum::<i64>() % MODULUS
}
