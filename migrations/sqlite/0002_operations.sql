-- The cancellations and erasures that are recorded and not yet finished.
CREATE TABLE operations (
    id       TEXT PRIMARY KEY,
    -- The server that carries it out. Another takes over if this one is not in `nodes`.
    node     INTEGER NOT NULL,
    -- The last recipient that a cancellation has reached.
    position TEXT NOT NULL,
    record   TEXT NOT NULL
);

-- How many deliveries of each campaign are at each stage, so that a search need not count them.
-- The true number is the sum over all shards. Nodes use different shards, so that they seldom wait
-- for each other's locks.
CREATE TABLE campaign_stages (
    message_id TEXT NOT NULL,
    stage      TEXT NOT NULL,
    shard      INTEGER NOT NULL,
    deliveries INTEGER NOT NULL,
    PRIMARY KEY (message_id, stage, shard)
) WITHOUT ROWID;
INSERT INTO campaign_stages
SELECT message_id, stage, 0, count(*) FROM deliveries
WHERE message_id IN (SELECT message_id FROM deliveries WHERE record LIKE '%"is_bulk":true%')
GROUP BY message_id, stage;
