-- The batches, jobs and machines that brought a revision about, and how many operations it moved.
ALTER TABLE revisions ADD COLUMN causes TEXT;
ALTER TABLE revisions ADD COLUMN moved_count INTEGER;
