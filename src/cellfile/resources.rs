//! A cell file's `[[resources]]`.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::shift;
use crate::api;

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Resource {
    pub name: String,
    #[serde(default)]
    count: i32,
    /// The count in each shift, such as "mon-fri 14:00-22:00".
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    shifts: BTreeMap<String, i32>,
}

impl Resource {
    pub fn wire(&self) -> Result<api::Resource> {
        let shift = |(text, &count): (&String, &i32)| {
            Ok(api::ResourceShift { shift: Some(shift::parse(text)?), count })
        };
        let shifts = self.shifts.iter().map(shift).collect::<Result<_>>();
        let shifts = shifts.with_context(|| format!("the shifts of resource {:?}", self.name))?;
        Ok(api::Resource { name: self.name.clone(), count: self.count, shifts })
    }

    pub fn of(resource: &api::Resource) -> Self {
        let mut shifts = BTreeMap::new();
        for api::ResourceShift { shift, count } in &resource.shifts {
            let most =
                shifts.entry(shift.as_ref().map(shift::text).unwrap_or_default()).or_insert(*count);
            *most = *count.max(most);
        }
        Self { name: resource.name.clone(), count: resource.count, shifts }
    }
}
