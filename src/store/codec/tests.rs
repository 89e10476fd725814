use super::*;
use crate::cell::simulation::World;
use crate::cell::{Batch, Plan, Work};

/// Everything that a reader can learn from a plan.
fn contents(plan: &Plan) -> String {
    let work = &plan.work;
    let members: Vec<_> = work.members.iter().map(|member| plan.member(member.batch)).collect();
    let heads = plan.machines().map(|machine| plan.head_at(machine, plan.slot(2))).collect();
    let standings = plan.standings(0..work.entries.len(), &heads);
    let lanes: Vec<_> = plan.machines().map(|machine| plan.lane(machine)).collect();
    format!(
        "{:?}",
        (
            &work.entries,
            members,
            &work.machines,
            &work.held_parts,
            &work.off_hours,
            standings,
            lanes
        )
    )
}

#[test]
fn every_record_of_simulated_histories_reads_back_the_same() {
    for world in (0..150).map(World::run) {
        for plan in &world.plans {
            let read = decode_plan(plan.summary.clone(), &encode_plan(plan)).unwrap();
            assert_eq!(contents(&read), contents(plan));
        }
        for batch in &world.batches {
            assert_eq!(
                decode_batch(batch.id.clone(), &encode_batch(batch)).as_ref(),
                Some(&**batch)
            );
        }
        for standings in &world.standings {
            assert_eq!(decode_standings(&encode_standings(standings)).as_ref(), Some(standings));
        }
    }
}

#[test]
fn a_large_batch_is_compressed_and_reads_back() {
    let mut batch = Batch::default();
    for index in 0..2000 {
        let due = Due::Slots([i64::MIN, i64::MAX][index % 2]);
        let work = Work { first_machine: Machine(0), operation_count: 3, due };
        batch.push(&format!("job-{index}"), work, [("recipe", "")]);
    }
    let blob = encode_batch(&batch);
    assert_eq!(blob.data[0], ZSTD);
    assert_eq!(decode_batch(String::new(), &blob), Some(batch));
}

/// The checksum would stop these; the decoders must hold without it.
#[test]
fn damaged_records_are_refused_or_usable_and_never_panic() {
    let mut rng = fastrand::Rng::with_seed(4);
    let mut damage = |blob: &Blob| {
        let mut data = blob.data.clone();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..data.len());
            match rng.u8(..4) {
                0 => data.insert(at, rng.u8(..)),
                1 => data.truncate(at + 1),
                _ => data[at] ^= 1 << rng.u8(..8),
            }
        }
        Blob::new(data)
    };
    let (mut refused, mut usable) = (0, 0);
    for world in (0..60).map(World::run) {
        for _ in 0..40 {
            for plan in &world.plans {
                match decode_plan(plan.summary.clone(), &damage(&encode_plan(plan))) {
                    Some(plan) => usable += usize::from(!contents(&plan).is_empty()),
                    None => refused += 1,
                }
            }
            for batch in &world.batches {
                refused += usize::from(
                    decode_batch(String::new(), &damage(&encode_batch(batch))).is_none(),
                );
            }
            for standings in &world.standings {
                refused +=
                    usize::from(decode_standings(&damage(&encode_standings(standings))).is_none());
            }
        }
    }
    assert!(refused > 1000 && usable > 100, "{refused} refused, {usable} usable");
}
