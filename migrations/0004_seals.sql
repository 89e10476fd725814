-- A checksum of each row's values, as src/store/seal.rs describes. The daemon fills them in, in the
-- transaction of this migration. Blobs have their own, which covers the rows of editions too.
ALTER TABLE meta ADD COLUMN seal INTEGER NOT NULL DEFAULT 0;
ALTER TABLE cells ADD COLUMN seal INTEGER NOT NULL DEFAULT 0;
ALTER TABLE positions ADD COLUMN seal INTEGER NOT NULL DEFAULT 0;
ALTER TABLE batches ADD COLUMN seal INTEGER NOT NULL DEFAULT 0;
ALTER TABLE job_index ADD COLUMN seal INTEGER NOT NULL DEFAULT 0;
ALTER TABLE departed_jobs ADD COLUMN seal INTEGER NOT NULL DEFAULT 0;
ALTER TABLE revisions ADD COLUMN seal INTEGER NOT NULL DEFAULT 0;
ALTER TABLE reports ADD COLUMN seal INTEGER NOT NULL DEFAULT 0;
ALTER TABLE releases ADD COLUMN seal INTEGER NOT NULL DEFAULT 0;
ALTER TABLE merges ADD COLUMN seal INTEGER NOT NULL DEFAULT 0;
ALTER TABLE listed_finished_jobs ADD COLUMN seal INTEGER NOT NULL DEFAULT 0;
ALTER TABLE past_downtime ADD COLUMN seal INTEGER NOT NULL DEFAULT 0;
