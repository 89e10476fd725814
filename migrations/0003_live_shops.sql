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
