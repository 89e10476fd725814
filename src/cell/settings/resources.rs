//! People and tools that machines share, as a planner describes them.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::shop::Directory;
use super::{Shop, at_most, listed};
use crate::cell::Shift;
use crate::error::{Result, invalid, quoted};
use crate::limits::MAX_MACHINES;

pub const MAX_RESOURCES: usize = 1000;
pub const MAX_RESOURCE_COUNT: u32 = 10_000;
/// Of all resources together.
pub const MAX_RESOURCE_SHIFTS: usize = 1000;
/// Of one step, or one entry of a cell's needs.
pub const MAX_NEEDS: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Resource {
    pub name: String,
    /// Outside the shifts below.
    pub count: u32,
    /// Each with its count. Where they overlap, the largest holds.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shifts: Vec<(Shift, u32)>,
}

/// What every operation of a machine or a group needs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Needs {
    pub machine: String,
    pub resources: Vec<String>,
}

impl Shop {
    pub fn has_resource(&self, name: &str) -> bool {
        self.resources.iter().any(|resource| resource.name == name)
    }

    /// Its position.
    pub fn resource(&self, name: &str, field: impl FnOnce() -> String) -> Result<usize> {
        self.resources.iter().position(|it| it.name == name).ok_or_else(|| {
            let known = match &Vec::from_iter(self.resources.iter().map(|it| &it.name))[..] {
                [] => "no resources".into(),
                names => listed(names),
            };
            invalid(&field(), format!("unknown resource {}; the cell has {known}", quoted(name)))
        })
    }

    pub(super) fn validate_resources(&self, directory: &Directory) -> Result<()> {
        at_most("resources", self.resources.len(), MAX_RESOURCES)?;
        let shifts = self.resources.iter().map(|it| it.shifts.len()).sum();
        at_most("resources.shifts", shifts, MAX_RESOURCE_SHIFTS)?;
        at_most("needs", self.needs.len(), MAX_MACHINES)?;
        let mut named = HashSet::new();
        for (index, Needs { machine, resources }) in self.needs.iter().enumerate() {
            let field = |name: &str| format!("cell.needs[{index}].{name}");
            directory.require(machine, || field("machine"))?;
            if !named.insert(machine) {
                return Err(invalid(&field("machine"), format!("{} comes twice", quoted(machine))));
            }
            validate_needs(resources, || field("resources"))?;
            for name in resources {
                self.resource(name, || field("resources"))?;
            }
        }
        Ok(())
    }
}

pub fn validate_needs(names: &[String], field: impl Fn() -> String) -> Result<()> {
    if names.len() > MAX_NEEDS {
        return Err(invalid(&field(), format!("{} is more than {MAX_NEEDS}", names.len())));
    }
    match (1..names.len()).find(|&later| names[..later].contains(&names[later])) {
        Some(later) => {
            let problem =
                format!("{} comes twice; an operation holds one of each", quoted(&names[later]));
            Err(invalid(&field(), problem))
        }
        None => Ok(()),
    }
}
