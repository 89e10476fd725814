//! A cell's resources, and what its machines need, on the wire.

use super::shop_wire::{self, list_from};
use crate::api;
use crate::cell::{MAX_RESOURCE_COUNT, Needs, Resource, Shift, validate_name};
use crate::error::{Result, invalid};

pub fn resource_from(resource: &api::Resource, field: &dyn Fn(&str) -> String) -> Result<Resource> {
    validate_name(&resource.name, || field("name"))?;
    let shift = |it: &api::ResourceShift, field: &dyn Fn(&str) -> String| {
        let shift = it.shift.as_ref().ok_or_else(|| invalid(&field("shift"), "is required"))?;
        Ok((
            shop_wire::shift_from(shift, &|name| field(&format!("shift.{name}")))?,
            count_from(it.count, field)?,
        ))
    };
    Ok(Resource {
        name: resource.name.clone(),
        count: count_from(resource.count, field)?,
        shifts: list_from(&field("shifts"), &resource.shifts, shift)?,
    })
}

fn count_from(count: i32, field: &dyn Fn(&str) -> String) -> Result<u32> {
    let valid = u32::try_from(count).ok().filter(|&count| count <= MAX_RESOURCE_COUNT);
    valid.ok_or_else(|| {
        invalid(&field("count"), format!("{count} is not from 0 to {MAX_RESOURCE_COUNT}"))
    })
}

pub fn needs_from(needs: &api::Needs) -> Needs {
    Needs { machine: needs.machine.clone(), resources: needs.resources.clone() }
}

pub fn resource(resource: &Resource) -> api::Resource {
    let shift = |(shift, count): &(Shift, u32)| api::ResourceShift {
        shift: Some(shop_wire::shift(shift)),
        count: *count as i32,
    };
    let shifts = resource.shifts.iter().map(shift).collect();
    api::Resource { name: resource.name.clone(), count: resource.count as i32, shifts }
}

pub fn needs(needs: &Needs) -> api::Needs {
    api::Needs { machine: needs.machine.clone(), resources: needs.resources.clone() }
}
