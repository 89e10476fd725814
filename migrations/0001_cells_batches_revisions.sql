-- Times are microseconds since the Unix epoch. A column ending in _0 or _1 is for the cell's first
-- or second machine.

CREATE TABLE meta (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    -- Names this history; a restore replaces it.
    log_id TEXT NOT NULL,
    -- Counted up to find out whether writes work again after a failure.
    probes INTEGER NOT NULL DEFAULT 0
) STRICT;

INSERT INTO meta (id, log_id) VALUES (1, lower(hex(randomblob(16))));

CREATE TABLE cells (
    id TEXT PRIMARY KEY,
    machine_0 TEXT NOT NULL,
    machine_1 TEXT NOT NULL,
    pacing TEXT NOT NULL,
    hours TEXT NOT NULL
) STRICT;

-- Jobs and plans, as src/store/codec describes them. One table, so that a commit appends to one page.
CREATE TABLE blobs (
    id INTEGER PRIMARY KEY,
    checksum INTEGER NOT NULL,
    data BLOB NOT NULL
) STRICT;

-- Apart from cells, so that releasing a slot rewrites one short row. A write that must be refused
-- sets a column to -1, so that the constraint stops it and names the reason.
CREATE TABLE positions (
    cell TEXT PRIMARY KEY,
    -- Every write to the cell checks and raises it.
    version INTEGER NOT NULL DEFAULT 0 CONSTRAINT stale_version CHECK (version >= 0),
    revision INTEGER NOT NULL DEFAULT 0,
    last_batch INTEGER NOT NULL DEFAULT 0 CONSTRAINT batch_exists CHECK (last_batch >= 0),
    -- The batches after this one are the queue.
    last_scheduled_batch INTEGER NOT NULL DEFAULT 0,
    frontier INTEGER NOT NULL DEFAULT 0,
    head_0 INTEGER NOT NULL DEFAULT 0,
    head_1 INTEGER NOT NULL DEFAULT 0,
    reported_0 INTEGER NOT NULL DEFAULT 0,
    reported_1 INTEGER NOT NULL DEFAULT 0,
    released_at INTEGER NOT NULL,
    busy_until INTEGER NOT NULL,
    paused_since INTEGER,
    outdated TEXT
) STRICT, WITHOUT ROWID;

CREATE TABLE batches (
    cell TEXT NOT NULL,
    number INTEGER NOT NULL,
    id TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    job_count INTEGER NOT NULL,
    operation_count INTEGER NOT NULL,
    blob INTEGER NOT NULL,
    in_job_index INTEGER NOT NULL,
    first_revision INTEGER,
    -- These two are set when a replan leaves the batch out. Until then the latest plan knows.
    last_revision INTEGER,
    progress TEXT,
    PRIMARY KEY (cell, number)
) STRICT, WITHOUT ROWID;

CREATE UNIQUE INDEX batches_by_id ON batches (cell, id);
CREATE INDEX batches_by_time ON batches (cell, created_at, number);
CREATE INDEX batches_unindexed ON batches (cell, number) WHERE NOT in_job_index;

-- Finds a job without its batch. A row would cost a large batch more than its jobs do, so those are
-- searched instead.
CREATE TABLE job_index (
    cell TEXT NOT NULL,
    job_id TEXT NOT NULL,
    batch INTEGER NOT NULL,
    PRIMARY KEY (cell, job_id, batch)
) STRICT, WITHOUT ROWID;

-- The last standing of jobs that left the plan before the rest of their batch.
CREATE TABLE departed_jobs (
    cell TEXT NOT NULL,
    batch INTEGER NOT NULL,
    first_index INTEGER NOT NULL,
    last_index INTEGER NOT NULL,
    blob INTEGER NOT NULL,
    PRIMARY KEY (cell, batch, first_index)
) STRICT, WITHOUT ROWID;

-- A revision released its slots up to the next one's first_slot, or the frontier. Its events are
-- numbered on from head_0 and head_1, so the dispatch logs need no table. Those three never fall
-- from one revision to the next, so they are found by bisection and need no index.
CREATE TABLE revisions (
    cell TEXT NOT NULL,
    number INTEGER NOT NULL,
    cause TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    first_slot INTEGER NOT NULL,
    head_0 INTEGER NOT NULL,
    head_1 INTEGER NOT NULL,
    job_count INTEGER NOT NULL,
    operation_count INTEGER NOT NULL,
    makespan INTEGER NOT NULL,
    late_job_count INTEGER NOT NULL,
    proof TEXT,
    starts_at INTEGER,
    ends_at INTEGER,
    blob INTEGER NOT NULL,
    PRIMARY KEY (cell, number)
) STRICT, WITHOUT ROWID;

CREATE INDEX revisions_by_time ON revisions (cell, created_at, number);

-- A row covers the events from first_sequence to sequence; all but the last are done.
CREATE TABLE reports (
    cell TEXT NOT NULL,
    machine INTEGER NOT NULL,
    sequence INTEGER NOT NULL,
    first_sequence INTEGER NOT NULL,
    outcome TEXT NOT NULL,
    reported_at INTEGER NOT NULL,
    PRIMARY KEY (cell, machine, sequence)
) STRICT, WITHOUT ROWID;
