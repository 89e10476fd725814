-- What happened in flow cells, which from here on have no rows in reports and releases. The daemon
-- turns their old rows into facts, in the transaction of this migration.
--
-- A fact has its own copy of what its readers need, so that none of them decodes a batch or a plan.
CREATE TABLE facts (
    cell TEXT NOT NULL,
    number INTEGER NOT NULL,
    kind TEXT NOT NULL,
    batch INTEGER NOT NULL,
    job_index INTEGER NOT NULL,
    batch_id TEXT NOT NULL,
    job_id TEXT NOT NULL,
    operation INTEGER NOT NULL,
    step_name TEXT NOT NULL,
    -- 65535 where it is not known, and 0 for work that was never sent.
    machine INTEGER NOT NULL,
    sequence INTEGER NOT NULL,
    -- The event as planned. The lengths are microseconds of working time.
    slot INTEGER NOT NULL,
    end_slot INTEGER NOT NULL,
    length INTEGER NOT NULL,
    changeover INTEGER NOT NULL,
    is_last_step INTEGER NOT NULL,
    -- The job's, for a last step.
    due_at INTEGER,
    -- When the attempt began, which for a fact that begins one is when it happened.
    started_at INTEGER NOT NULL,
    happened_at INTEGER NOT NULL,
    recorded_at INTEGER NOT NULL,
    actor TEXT NOT NULL,
    source TEXT NOT NULL,
    -- The pieces that the attempt was for, if they are counted.
    quantity INTEGER,
    good_quantity INTEGER NOT NULL,
    scrap_quantity INTEGER NOT NULL,
    corrects INTEGER,
    seal INTEGER NOT NULL,
    PRIMARY KEY (cell, number)
) STRICT, WITHOUT ROWID;

CREATE INDEX facts_by_job ON facts (cell, job_id);
-- With the start, so that what a machine had at some moment is found in the index alone.
CREATE INDEX facts_by_event ON facts (cell, machine, sequence, started_at);
-- A clock can be wrong for a while, so a period's rows are not a range of numbers or sequences.
CREATE INDEX facts_by_time ON facts (cell, happened_at) WHERE kind <> 'sent';
CREATE INDEX facts_by_correction ON facts (cell, corrects) WHERE corrects NOTNULL;
CREATE INDEX reports_by_time ON reports (cell, reported_at);

-- Null before the first.
ALTER TABLE positions ADD COLUMN last_fact INTEGER;

-- Where the facts have brought each job of a flow cell's latest plan, so that start-up replays none.
CREATE TABLE job_progress (
    cell TEXT NOT NULL,
    batch INTEGER NOT NULL,
    job_index INTEGER NOT NULL,
    done INTEGER NOT NULL,
    state TEXT NOT NULL,
    -- The operation that is out, where the job goes back for more pieces afterwards.
    counted_operation INTEGER,
    seal INTEGER NOT NULL,
    PRIMARY KEY (cell, batch, job_index)
) STRICT, WITHOUT ROWID;

-- Where a cell's history begins. Apart from positions, since retention writes it beside the cell's task.
CREATE TABLE horizons (
    cell TEXT PRIMARY KEY,
    -- Earlier formats did not record it.
    cell_created_at INTEGER,
    -- Every later fact is still there. So are the earlier ones of batches that are.
    last_pruned_fact INTEGER NOT NULL,
    seal INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- Settings that a cell had until ends_at, as far as its results depend on them. The key is the
-- version of the position that replaced them, since that never runs backwards.
CREATE TABLE past_settings (
    cell TEXT NOT NULL,
    version INTEGER NOT NULL,
    ends_at INTEGER NOT NULL,
    shop TEXT NOT NULL,
    pacing TEXT NOT NULL,
    hours TEXT NOT NULL,
    seal INTEGER NOT NULL,
    PRIMARY KEY (cell, version)
) STRICT;

-- For a batch that is too large for job_index: the sorted CRC-32s of its jobs' ids, so that a merge
-- can tell that it need not read the batch. They are added a moment after the batch.
CREATE TABLE job_fingerprints (
    cell TEXT NOT NULL,
    batch INTEGER NOT NULL,
    blob INTEGER NOT NULL,
    seal INTEGER NOT NULL,
    PRIMARY KEY (cell, batch)
) STRICT, WITHOUT ROWID;

-- A correction can bring a job back, which then departs a second time. So the blob joins the key, and a
-- reader takes the standing of the latest revision.
CREATE TABLE departed_jobs_again (
    cell TEXT NOT NULL,
    batch INTEGER NOT NULL,
    first_index INTEGER NOT NULL,
    last_index INTEGER NOT NULL,
    blob INTEGER NOT NULL,
    seal INTEGER NOT NULL,
    PRIMARY KEY (cell, batch, first_index, blob)
) STRICT, WITHOUT ROWID;
INSERT INTO departed_jobs_again SELECT cell, batch, first_index, last_index, blob, seal FROM departed_jobs;
DROP TABLE departed_jobs;
ALTER TABLE departed_jobs_again RENAME TO departed_jobs;

-- What each call with a request_id came to, so that a repeat changes nothing. It is pruned with the
-- revision that the cell had afterwards.
CREATE TABLE requests (
    cell TEXT NOT NULL,
    id TEXT NOT NULL,
    digest TEXT NOT NULL,
    revision INTEGER NOT NULL,
    made_revision INTEGER NOT NULL,
    batch INTEGER NOT NULL,
    job_index INTEGER NOT NULL,
    -- The event that it started.
    machine INTEGER,
    sequence INTEGER,
    seal INTEGER NOT NULL,
    PRIMARY KEY (cell, id)
) STRICT, WITHOUT ROWID;

-- Jobs of a flow cell that are scrapped or short, until someone dismisses them.
CREATE TABLE shortfalls (
    cell TEXT NOT NULL,
    batch INTEGER NOT NULL,
    job_index INTEGER NOT NULL,
    batch_id TEXT NOT NULL,
    job_id TEXT NOT NULL,
    -- Null if the whole job is scrapped.
    missing_quantity INTEGER,
    since INTEGER NOT NULL,
    seal INTEGER NOT NULL,
    PRIMARY KEY (cell, batch, job_index)
) STRICT, WITHOUT ROWID;
