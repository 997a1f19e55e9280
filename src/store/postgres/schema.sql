CREATE TABLE simselect_format (version integer NOT NULL);
-- A replica owns its studies until its row expires.
CREATE TABLE simselect_replicas (
    replica bigint PRIMARY KEY,
    address text NOT NULL,
    expires timestamptz NOT NULL
);
CREATE SEQUENCE simselect_replica_numbers;
CREATE TABLE simselect_studies (
    key bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id text COLLATE "C" NOT NULL UNIQUE,
    candidates integer NOT NULL,
    created bigint NOT NULL,
    finished bigint,
    entries bigint NOT NULL DEFAULT 0,
    owner bigint,
    fence bigint NOT NULL DEFAULT 0,
    spec text NOT NULL
) WITH (fillfactor = 50);
CREATE TABLE simselect_log (
    study bigint REFERENCES simselect_studies ON DELETE CASCADE,
    number bigint,
    entry bytea NOT NULL,
    announcement text,
    PRIMARY KEY (study, number)
);
CREATE INDEX ON simselect_log (study, number) WHERE announcement IS NOT NULL;
CREATE TABLE simselect_snapshots (
    study bigint PRIMARY KEY REFERENCES simselect_studies ON DELETE CASCADE,
    snapshot bytea NOT NULL
);
-- Floats do not compress.
ALTER TABLE simselect_log ALTER entry SET STORAGE EXTERNAL;
ALTER TABLE simselect_snapshots ALTER snapshot SET STORAGE EXTERNAL;
