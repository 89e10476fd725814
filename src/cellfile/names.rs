//! A cell file's names, which may be spelt in more than one way.

use std::collections::HashMap;

use anyhow::{Result, ensure};
use serde::de::value::StringDeserializer;
use serde::{Deserialize, Deserializer};

use super::{CellFile, Changeover, Written};
use crate::jobfile;

/// Reads an enum whose names are in lower case, however the file writes them.
pub fn in_any_case<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    value: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(StringDeserializer::new(String::deserialize(value)?.to_lowercase())).map(Some)
}

impl CellFile {
    /// With one spelling for names that differ only in case or in Unicode normal form: the known one, or
    /// else the first. Families keep their case.
    pub fn respelt(mut self, known: &[String]) -> Result<Self> {
        let key = jobfile::folded;
        let mut spellings: HashMap<_, _> =
            known.iter().map(|name| (key(name), name.clone())).collect();
        let mut respell = |name: &mut String| {
            if !known.contains(name) {
                *name = spellings.entry(key(name)).or_insert_with(|| name.clone()).clone();
            }
        };
        self.machines.iter_mut().for_each(&mut respell);
        self.outside.iter_mut().flatten().for_each(&mut respell);
        self.resources.iter_mut().flatten().for_each(|it| respell(&mut it.name));
        for table in [&mut self.groups, &mut self.machine_shifts].into_iter().chain(&mut self.needs)
        {
            for (mut name, values) in std::mem::take(table) {
                respell(&mut name);
                ensure!(!table.contains_key(&name), "{name:?} comes twice");
                table.insert(name, values);
            }
        }
        self.groups.values_mut().flatten().for_each(&mut respell);
        self.needs.iter_mut().flat_map(|it| it.values_mut()).flatten().for_each(&mut respell);
        self.manual_machines
            .iter_mut()
            .chain(&mut self.retired_machines)
            .flatten()
            .for_each(&mut respell);
        let mut families = HashMap::new();
        for Changeover { machine, from, to, .. } in &mut self.changeovers {
            respell(machine);
            for Written(family) in from.iter_mut().chain(to) {
                *family = families
                    .entry(jobfile::composed(family).into_owned())
                    .or_insert_with(|| family.clone())
                    .clone();
            }
        }
        for text in self.extra_hours.iter_mut().flatten() {
            if let Some((times, machine)) = text.split_once(" for ") {
                let mut machine = machine.trim().to_owned();
                respell(&mut machine);
                *text = format!("{times} for {machine}");
            }
        }
        self.downtime.iter_mut().flatten().for_each(|it| respell(&mut it.machine));
        Ok(self)
    }
}
