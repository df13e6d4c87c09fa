-- The tables of ../sqlite/0002_operations.sql, whose comments explain them.

CREATE TABLE operations (
    id       TEXT COLLATE "C" PRIMARY KEY,
    node     BIGINT NOT NULL,
    position TEXT COLLATE "C" NOT NULL,
    record   TEXT NOT NULL
);

CREATE TABLE campaign_stages (
    message_id TEXT COLLATE "C" NOT NULL,
    stage      TEXT COLLATE "C" NOT NULL,
    shard      BIGINT NOT NULL,
    deliveries BIGINT NOT NULL,
    PRIMARY KEY (message_id, stage, shard)
);
INSERT INTO campaign_stages
SELECT message_id, stage, 0, count(*) FROM deliveries
WHERE message_id IN (SELECT message_id FROM deliveries WHERE record LIKE '%"is_bulk":true%')
GROUP BY message_id, stage;
