-- The tables of SQLite's format 5, whose migrations say what each is for, and two for sharing them.
--
-- Flags are numbers and JSON is text, so that a row and its seal are the same in both back ends.

-- Its one row says which daemon may write.
CREATE TABLE lease (
    is_the_row boolean PRIMARY KEY DEFAULT true CHECK (is_the_row),
    -- A daemon's id. Null once it has handed over.
    holder text,
    -- New at each takeover. Every write is on condition of it.
    token text,
    -- Rises with every change to this row. When it stands still for `millis`, the lease has run out.
    beats bigint NOT NULL DEFAULT 0,
    millis bigint NOT NULL DEFAULT 0,
    -- Of transactions that stored something. A daemon that has seen more knows that some are lost.
    commits bigint NOT NULL DEFAULT 0,
    -- The cluster and the timeline that the holder wrote to, and whether a replica confirmed its commits.
    cluster text NOT NULL DEFAULT '',
    timeline text NOT NULL DEFAULT '',
    is_replicated boolean NOT NULL DEFAULT false,
    -- The next leader then gives the history a new id, and pauses every cell.
    needs_new_log boolean NOT NULL DEFAULT true
);

INSERT INTO lease DEFAULT VALUES;

-- A daemon writes its row only after it has compared the lease's commits with those that it has seen.
CREATE TABLE daemons (
    id text PRIMARY KEY,
    board text,
    -- The cluster and the timeline on which it last did so.
    server text NOT NULL,
    seen_at timestamptz NOT NULL
);

CREATE TABLE meta (
    id bigint PRIMARY KEY CHECK (id = 1),
    log_id text NOT NULL,
    seal bigint NOT NULL
);

CREATE TABLE blobs (
    id bigint PRIMARY KEY,
    checksum bigint NOT NULL,
    data bytea NOT NULL
);

-- They are compressed already.
ALTER TABLE blobs ALTER COLUMN data SET STORAGE EXTERNAL;

CREATE TABLE cells (
    id text COLLATE "C" NOT NULL,
    shop text NOT NULL,
    pacing text NOT NULL,
    hours text NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (id)
);

CREATE TABLE positions (
    cell text COLLATE "C" NOT NULL,
    version bigint NOT NULL,
    revision bigint NOT NULL,
    last_batch bigint NOT NULL,
    last_scheduled_batch bigint NOT NULL,
    frontier bigint NOT NULL,
    heads text NOT NULL,
    reported text NOT NULL,
    released_at bigint NOT NULL,
    busy_until bigint NOT NULL,
    frontier_at bigint NOT NULL,
    paused_since bigint,
    outdated text,
    floor text NOT NULL,
    last_fact bigint,
    seal bigint NOT NULL,
    PRIMARY KEY (cell)
);

CREATE TABLE batches (
    cell text COLLATE "C" NOT NULL,
    number bigint NOT NULL,
    id text COLLATE "C" NOT NULL,
    created_at bigint NOT NULL,
    job_count bigint NOT NULL,
    operation_count bigint NOT NULL,
    blob bigint NOT NULL,
    in_job_index bigint NOT NULL,
    first_revision bigint,
    last_revision bigint,
    progress text,
    edition bigint NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, number)
);

CREATE UNIQUE INDEX batches_by_id ON batches (cell, id);
CREATE INDEX batches_by_time ON batches (cell, created_at, number);
CREATE INDEX batches_unindexed ON batches (cell, number) WHERE in_job_index = 0;

CREATE TABLE editions (
    cell text COLLATE "C" NOT NULL,
    batch bigint NOT NULL,
    revision bigint NOT NULL,
    blob bigint NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, batch, revision)
);

CREATE TABLE job_index (
    cell text COLLATE "C" NOT NULL,
    job_id text COLLATE "C" NOT NULL,
    batch bigint NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, job_id, batch)
);

CREATE TABLE departed_jobs (
    cell text COLLATE "C" NOT NULL,
    batch bigint NOT NULL,
    first_index bigint NOT NULL,
    last_index bigint NOT NULL,
    blob bigint NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, batch, first_index, blob)
);

CREATE TABLE merges (
    cell text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    revision bigint NOT NULL,
    answer text NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, id)
);

CREATE TABLE listed_finished_jobs (
    cell text COLLATE "C" NOT NULL,
    job_id text COLLATE "C" NOT NULL,
    batch_id text NOT NULL,
    revision bigint NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, job_id)
);

CREATE TABLE revisions (
    cell text COLLATE "C" NOT NULL,
    number bigint NOT NULL,
    cause text NOT NULL,
    causes text,
    created_at bigint NOT NULL,
    first_slot bigint NOT NULL,
    heads text NOT NULL,
    job_count bigint NOT NULL,
    operation_count bigint NOT NULL,
    moved_count bigint,
    makespan bigint NOT NULL,
    late_job_count bigint NOT NULL,
    max_lateness bigint,
    total_tardiness bigint,
    proof text,
    slot_micros bigint,
    starts_at bigint,
    ends_at bigint,
    blob bigint NOT NULL,
    released_blob bigint,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, number)
);

CREATE INDEX revisions_by_time ON revisions (cell, created_at, number);

CREATE TABLE past_downtime (
    cell text COLLATE "C" NOT NULL,
    ends_at bigint NOT NULL,
    machine bigint NOT NULL,
    starts_at bigint NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, ends_at, machine, starts_at)
);

CREATE TABLE reports (
    cell text COLLATE "C" NOT NULL,
    machine bigint NOT NULL,
    sequence bigint NOT NULL,
    first_sequence bigint NOT NULL,
    outcome text NOT NULL,
    reported_at bigint NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, machine, sequence)
);

CREATE INDEX reports_by_time ON reports (cell, reported_at, machine, sequence);

CREATE TABLE releases (
    cell text COLLATE "C" NOT NULL,
    machine bigint NOT NULL,
    sequence bigint NOT NULL,
    first_sequence bigint NOT NULL,
    released_at bigint NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, machine, sequence)
);

CREATE TABLE job_fingerprints (
    cell text COLLATE "C" NOT NULL,
    batch bigint NOT NULL,
    blob bigint NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, batch)
);

CREATE TABLE facts (
    cell text COLLATE "C" NOT NULL,
    number bigint NOT NULL,
    kind text COLLATE "C" NOT NULL,
    batch bigint NOT NULL,
    job_index bigint NOT NULL,
    batch_id text NOT NULL,
    job_id text COLLATE "C" NOT NULL,
    operation bigint NOT NULL,
    step_name text NOT NULL,
    machine bigint NOT NULL,
    sequence bigint NOT NULL,
    slot bigint NOT NULL,
    end_slot bigint NOT NULL,
    length bigint NOT NULL,
    changeover bigint NOT NULL,
    is_last_step bigint NOT NULL,
    due_at bigint,
    started_at bigint NOT NULL,
    happened_at bigint NOT NULL,
    recorded_at bigint NOT NULL,
    actor text NOT NULL,
    source text NOT NULL,
    quantity bigint,
    good_quantity bigint NOT NULL,
    scrap_quantity bigint NOT NULL,
    corrects bigint,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, number)
);

CREATE INDEX facts_by_job ON facts (cell, job_id, number);
CREATE INDEX facts_by_event ON facts (cell, machine, sequence, started_at, number);
CREATE INDEX facts_by_time ON facts (cell, happened_at, number) WHERE kind <> 'sent';
CREATE INDEX facts_by_correction ON facts (cell, corrects) WHERE corrects IS NOT NULL;

CREATE TABLE job_progress (
    cell text COLLATE "C" NOT NULL,
    batch bigint NOT NULL,
    job_index bigint NOT NULL,
    done bigint NOT NULL,
    state text NOT NULL,
    counted_operation bigint,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, batch, job_index)
);

CREATE TABLE horizons (
    cell text COLLATE "C" NOT NULL,
    cell_created_at bigint,
    last_pruned_fact bigint NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell)
);

CREATE TABLE past_settings (
    cell text COLLATE "C" NOT NULL,
    version bigint NOT NULL,
    ends_at bigint NOT NULL,
    shop text NOT NULL,
    pacing text NOT NULL,
    hours text NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, version)
);

CREATE TABLE requests (
    cell text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    digest text NOT NULL,
    revision bigint NOT NULL,
    made_revision bigint NOT NULL,
    batch bigint NOT NULL,
    job_index bigint NOT NULL,
    machine bigint,
    sequence bigint,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, id)
);

CREATE TABLE shortfalls (
    cell text COLLATE "C" NOT NULL,
    batch bigint NOT NULL,
    job_index bigint NOT NULL,
    batch_id text NOT NULL,
    job_id text NOT NULL,
    missing_quantity bigint,
    since bigint NOT NULL,
    seal bigint NOT NULL,
    PRIMARY KEY (cell, batch, job_index)
);
