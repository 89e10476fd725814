-- The batches, jobs and machines that brought a revision about, and how many operations it moved.
ALTER TABLE revisions ADD COLUMN causes TEXT;
ALTER TABLE revisions ADD COLUMN moved_count INTEGER;

-- Downtime that has been, once the cell's settings no longer list it. Results still count it.
CREATE TABLE past_downtime (
    cell TEXT NOT NULL,
    ends_at INTEGER NOT NULL,
    machine INTEGER NOT NULL,
    starts_at INTEGER NOT NULL,
    PRIMARY KEY (cell, ends_at, machine, starts_at)
) STRICT, WITHOUT ROWID;

-- A batch's jobs as they are from one revision on, after a route, a release or attributes changed.
-- Each plan says which edition it has, so its events never change. The batch has its latest.
CREATE TABLE editions (
    cell TEXT NOT NULL,
    batch INTEGER NOT NULL,
    revision INTEGER NOT NULL,
    blob INTEGER NOT NULL,
    PRIMARY KEY (cell, batch, revision)
) STRICT, WITHOUT ROWID;
ALTER TABLE batches ADD COLUMN edition INTEGER NOT NULL DEFAULT 0;

-- The answer to each merge. Its id is a batch's too if it added jobs, and no other batch may take it.
CREATE TABLE merges (
    cell TEXT NOT NULL,
    id TEXT NOT NULL,
    revision INTEGER NOT NULL,
    answer TEXT NOT NULL,
    PRIMARY KEY (cell, id)
) STRICT;

-- Since when each machine has been busy or free, and which parts rest until when.
ALTER TABLE positions ADD COLUMN floor TEXT NOT NULL DEFAULT '{}';

-- When the events from first_sequence to sequence went out. Format 1 kept no such times.
CREATE TABLE releases (
    cell TEXT NOT NULL,
    machine INTEGER NOT NULL,
    sequence INTEGER NOT NULL,
    first_sequence INTEGER NOT NULL,
    released_at INTEGER NOT NULL,
    PRIMARY KEY (cell, machine, sequence)
) STRICT, WITHOUT ROWID;

-- Finished jobs that an order list still had, as of the last revision at which one did. So retention
-- does not forget a job, and have it made again, while it stays on the list.
CREATE TABLE listed_finished_jobs (
    cell TEXT NOT NULL,
    job_id TEXT NOT NULL,
    batch_id TEXT NOT NULL,
    revision INTEGER NOT NULL,
    PRIMARY KEY (cell, job_id)
) STRICT, WITHOUT ROWID;
