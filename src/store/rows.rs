//! The record of each table. `migrations/` says what the tables are for.

use super::record::{Record, Table, record};
use crate::cell::{
    BatchNumber, BatchProgress, Cause, Causes, FactKind, FactNumber, Floor, Hours, JobState,
    Machine, Merged, Outcome, Pacing, Proof, Revision, Sequence, Sequences, Shop, Slot, Source,
    Time,
};

/// Every table but `meta` and `blobs`.
pub fn tables() -> [&'static Table; 19] {
    [
        CellRow::table(),
        PositionRow::table(),
        BatchRow::table(),
        EditionRow::table(),
        MergeRow::table(),
        ListedFinishedRow::table(),
        RevisionRow::table(),
        DepartedJobsRow::table(),
        PastDowntimeRow::table(),
        ReportRow::table(),
        ReleaseRow::table(),
        JobIndexRow::table(),
        FingerprintsRow::table(),
        FactRow::table(),
        JobProgressRow::table(),
        HorizonRow::table(),
        PastSettingsRow::table(),
        RequestRow::table(),
        ShortfallRow::table(),
    ]
}

record! {
    CellRow in "cells", keyed by (id) {
        shop: Shop,
        pacing: Pacing,
        hours: Hours,
    }
}

record! {
    PositionRow in "positions", keyed by (cell) {
        version: i64,
        revision: Revision,
        last_batch: BatchNumber,
        last_scheduled_batch: BatchNumber,
        frontier: Slot,
        heads: Sequences,
        reported: Sequences,
        released_at: Time,
        busy_until: Time,
        frontier_at: Time,
        paused_since: Option<Time>,
        outdated: Option<Cause>,
        floor: Floor,
        last_fact: Option<FactNumber>,
    }
}

record! {
    BatchRow in "batches", keyed by (cell, number) {
        number: BatchNumber,
        id: String,
        created_at: Time,
        job_count: u32,
        operation_count: u32,
        blob: i64,
        in_job_index: bool,
        first_revision: Option<Revision>,
        last_revision: Option<Revision>,
        progress: Option<BatchProgress>,
        edition: Revision,
    }
}

record! {
    EditionRow in "editions", keyed by (cell, batch, revision) {
        batch: BatchNumber,
        revision: Revision,
        blob: i64,
    }
}

record! {
    JobIndexRow in "job_index", keyed by (cell, job_id, batch) {
        job_id: String,
        batch: BatchNumber,
    }
}

record! {
    DepartedJobsRow in "departed_jobs", keyed by (cell, batch, first_index) {
        batch: BatchNumber,
        first_index: u32,
        last_index: u32,
        blob: i64,
    }
}

record! {
    MergeRow in "merges", keyed by (cell, id) {
        id: String,
        revision: Revision,
        answer: Merged,
    }
}

record! {
    ListedFinishedRow in "listed_finished_jobs", keyed by (cell, job_id) {
        job_id: String,
        batch_id: String,
        revision: Revision,
    }
}

record! {
    RevisionRow in "revisions", keyed by (cell, number) {
        number: Revision,
        cause: Cause,
        causes: Option<Causes>,
        created_at: Time,
        first_slot: Slot,
        heads: Sequences,
        job_count: u32,
        operation_count: u32,
        moved_count: Option<u32>,
        makespan: i64,
        late_job_count: u32,
        max_lateness: Option<i64>,
        total_tardiness: Option<i64>,
        proof: Option<Proof>,
        slot_micros: Option<i64>,
        starts_at: Option<Time>,
        ends_at: Option<Time>,
        blob: i64,
        released_blob: Option<i64>,
    }
}

record! {
    PastDowntimeRow in "past_downtime", keyed by (cell, ends_at, machine, starts_at) {
        ends_at: Time,
        machine: Machine,
        starts_at: Time,
    }
}

record! {
    /// One report, of the events from `first_sequence` to `sequence`. All but the last are done.
    ReportRow in "reports", keyed by (cell, machine, sequence) {
        machine: Machine,
        sequence: Sequence,
        first_sequence: Sequence,
        outcome: Outcome,
        reported_at: Time,
    }
}

record! {
    /// When the events from `first_sequence` to `sequence` were sent.
    ReleaseRow in "releases", keyed by (cell, machine, sequence) {
        machine: Machine,
        sequence: Sequence,
        first_sequence: Sequence,
        released_at: Time,
    }
}

record! {
    FingerprintsRow in "job_fingerprints", keyed by (cell, batch) {
        batch: BatchNumber,
        blob: i64,
    }
}

record! {
    FactRow in "facts", keyed by (cell, number) {
        number: FactNumber,
        kind: FactKind,
        batch: BatchNumber,
        job_index: u32,
        batch_id: String,
        job_id: String,
        operation: u32,
        step_name: String,
        machine: Machine,
        sequence: Sequence,
        slot: Slot,
        end_slot: Slot,
        length: i64,
        changeover: i64,
        is_last_step: bool,
        due_at: Option<Time>,
        started_at: Time,
        happened_at: Time,
        recorded_at: Time,
        actor: String,
        source: Source,
        quantity: Option<i64>,
        good_quantity: i64,
        scrap_quantity: i64,
        corrects: Option<FactNumber>,
    }
}

record! {
    JobProgressRow in "job_progress", keyed by (cell, batch, job_index) {
        batch: BatchNumber,
        job_index: u32,
        done: u32,
        state: JobState,
        counted_operation: Option<u32>,
    }
}

record! {
    HorizonRow in "horizons", keyed by (cell) {
        cell_created_at: Option<Time>,
        last_pruned_fact: FactNumber,
    }
}

record! {
    PastSettingsRow in "past_settings", keyed by (cell, version) {
        version: i64,
        ends_at: Time,
        shop: Shop,
        pacing: Pacing,
        hours: Hours,
    }
}

record! {
    RequestRow in "requests", keyed by (cell, id) {
        id: String,
        digest: String,
        revision: Revision,
        made_revision: bool,
        batch: BatchNumber,
        job_index: u32,
        machine: Option<Machine>,
        sequence: Option<Sequence>,
    }
}

record! {
    ShortfallRow in "shortfalls", keyed by (cell, batch, job_index) {
        batch: BatchNumber,
        job_index: u32,
        batch_id: String,
        job_id: String,
        missing_quantity: Option<i64>,
        since: Time,
    }
}
