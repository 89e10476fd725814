-- A cell has any number of machines. What had a column for each of two now has a JSON array with an
-- element for each, in the cell's order. A machine that was added later is missing from older arrays,
-- and counts as 0 there. A damaged value is left as it is, for its own cell to report.

-- The machines, groups, changeovers, own shifts, downtime and search effort.
ALTER TABLE cells ADD COLUMN shop TEXT NOT NULL DEFAULT '';
UPDATE cells SET shop = json_object('machines', json_array(machine_0, machine_1));
ALTER TABLE cells DROP COLUMN machine_0;
ALTER TABLE cells DROP COLUMN machine_1;

-- Apart from cells, so that a release rewrites one short row.
CREATE TABLE new_positions (
    cell TEXT PRIMARY KEY,
    -- Every write to the cell raises it, on condition that it is the one that the writer read.
    version INTEGER NOT NULL DEFAULT 0,
    revision INTEGER NOT NULL DEFAULT 0,
    last_batch INTEGER NOT NULL DEFAULT 0,
    -- The batches after this one are the queue.
    last_scheduled_batch INTEGER NOT NULL DEFAULT 0,
    frontier INTEGER NOT NULL DEFAULT 0,
    heads TEXT NOT NULL,
    reported TEXT NOT NULL,
    released_at INTEGER NOT NULL,
    busy_until INTEGER NOT NULL,
    frontier_at INTEGER NOT NULL,
    paused_since INTEGER,
    outdated TEXT
) STRICT, WITHOUT ROWID;

INSERT INTO new_positions
SELECT cell, version, revision, last_batch, last_scheduled_batch, frontier, json_array(head_0, head_1),
    json_array(reported_0, reported_1), released_at, busy_until, busy_until, paused_since, outdated
FROM positions;
DROP TABLE positions;
ALTER TABLE new_positions RENAME TO positions;

-- Only the machines that finish a job of the batch are listed, each with its position.
UPDATE batches SET progress = json_set(progress, '$.last_events', json_array(
    json_array(0, progress ->> '$.last_events[0]'), json_array(1, progress ->> '$.last_events[1]')))
WHERE json_valid(progress);

-- A revision released each lane from its heads up to the next revision's, or the position's. So the
-- dispatch logs need no table. Neither first_slot nor a head ever falls from one revision to the
-- next, so they are found by bisection and need no index.
CREATE TABLE new_revisions (
    cell TEXT NOT NULL,
    number INTEGER NOT NULL,
    cause TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    first_slot INTEGER NOT NULL,
    heads TEXT NOT NULL,
    job_count INTEGER NOT NULL,
    operation_count INTEGER NOT NULL,
    makespan INTEGER NOT NULL,
    late_job_count INTEGER NOT NULL,
    max_lateness INTEGER,
    total_tardiness INTEGER,
    proof TEXT,
    slot_micros INTEGER,
    starts_at INTEGER,
    ends_at INTEGER,
    blob INTEGER NOT NULL,
    -- What it released, once it is replaced, if that is a small part of a large plan.
    released_blob INTEGER,
    PRIMARY KEY (cell, number)
) STRICT, WITHOUT ROWID;

-- Every schedule so far met its bound. Its total tardiness follows where at most one job was late.
INSERT INTO new_revisions
SELECT cell, number, cause, created_at, first_slot, json_array(head_0, head_1), job_count,
    operation_count, makespan, late_job_count, lateness,
    CASE late_job_count WHEN 0 THEN 0 WHEN 1 THEN lateness END, proof, NULL, starts_at, ends_at, blob, NULL
FROM (
    SELECT *, CASE WHEN json_valid(proof) THEN CAST(proof ->> '$.lower_bound' AS INTEGER) END AS lateness
    FROM revisions
);
DROP TABLE revisions;
ALTER TABLE new_revisions RENAME TO revisions;
CREATE INDEX revisions_by_time ON revisions (cell, created_at, number);
