-- Times are milliseconds since 1970. A `record` is the JSON of the type that the table is named
-- after; the other columns repeat what must be searched.

CREATE TABLE messages (
    id         TEXT PRIMARY KEY,
    -- The ID that recipients know it by, if that is another. Else it is empty.
    foreign_id TEXT NOT NULL,
    originator TEXT NOT NULL,
    record     TEXT NOT NULL
);
CREATE INDEX messages_by_originator ON messages (originator, id);
CREATE INDEX messages_by_foreign_id ON messages (foreign_id) WHERE foreign_id <> '';

CREATE TABLE deliveries (
    token      TEXT PRIMARY KEY,
    message_id TEXT NOT NULL,
    recipient  TEXT NOT NULL,
    stage      TEXT NOT NULL,
    -- The next timer. NULL once the delivery is history.
    due        INTEGER,
    record     TEXT NOT NULL
);
CREATE INDEX deliveries_by_message ON deliveries (message_id, recipient);
CREATE INDEX deliveries_by_recipient ON deliveries (recipient, message_id);
CREATE INDEX deliveries_by_stage ON deliveries (stage, message_id);
CREATE INDEX deliveries_by_due ON deliveries (due) WHERE due IS NOT NULL;

CREATE TABLE bodies (
    id       TEXT PRIMARY KEY,
    holders  INTEGER NOT NULL,
    -- CRC-32 of the bytes. NULL marks an object that was swept, and keeps a late commit from
    -- confirming it.
    checksum INTEGER,
    -- 1 if the bytes are not in body_bytes, but in this pack, or else in the object store.
    external INTEGER NOT NULL,
    pack     INTEGER,
    start    INTEGER,
    length   INTEGER
) WITHOUT ROWID;
CREATE INDEX bodies_swept ON bodies (id) WHERE checksum IS NULL;
CREATE INDEX bodies_by_pack ON bodies (pack, start) WHERE pack IS NOT NULL;

-- A table of its own, so that counting holders does not write the bytes again.
CREATE TABLE body_bytes (
    id    TEXT PRIMARY KEY REFERENCES bodies ON DELETE CASCADE,
    bytes BLOB NOT NULL
);

CREATE TABLE outbox (
    id           TEXT PRIMARY KEY,
    link         TEXT NOT NULL,
    address      TEXT NOT NULL,
    -- 0 is the most urgent.
    priority     INTEGER NOT NULL,
    due          INTEGER NOT NULL,
    queued_at    INTEGER NOT NULL,
    failures     INTEGER NOT NULL DEFAULT 0,
    leased_by    INTEGER NOT NULL DEFAULT 0,
    leased_until INTEGER NOT NULL DEFAULT 0,
    record       TEXT NOT NULL
);
CREATE INDEX outbox_by_link ON outbox (link, priority, due, queued_at);
CREATE INDEX outbox_by_address ON outbox (address, due);

-- The first answer to each request, for its retries.
CREATE TABLE receipts (
    fingerprint BLOB PRIMARY KEY,
    at          INTEGER NOT NULL,
    record      TEXT NOT NULL
);
CREATE INDEX receipts_by_age ON receipts (at);

CREATE TABLE subscribers (
    number        TEXT PRIMARY KEY,
    minor_version INTEGER NOT NULL
) WITHOUT ROWID;

-- The totals of each MMBox.
CREATE TABLE mmboxes (
    owner    TEXT PRIMARY KEY,
    messages INTEGER NOT NULL,
    bytes    INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE mmbox_entries (
    token      TEXT PRIMARY KEY,
    owner      TEXT NOT NULL,
    stored_at  INTEGER NOT NULL,
    state      INTEGER NOT NULL,
    message_id TEXT NOT NULL,
    record     TEXT NOT NULL
);
-- A page is chosen from this index alone.
CREATE INDEX mmbox_entries_in_order ON mmbox_entries (owner, stored_at, token, state);
CREATE INDEX mmbox_entries_by_message ON mmbox_entries (owner, message_id);

CREATE TABLE mmbox_flags (
    token TEXT NOT NULL REFERENCES mmbox_entries ON DELETE CASCADE,
    flag  TEXT NOT NULL,
    PRIMARY KEY (token, flag)
) WITHOUT ROWID;

-- What the operator has provisioned.
CREATE TABLE profiles (
    number TEXT PRIMARY KEY,
    record TEXT NOT NULL
) WITHOUT ROWID;

-- The fixed addresses and the hashed secrets of the profiles.
CREATE TABLE credentials (
    credential TEXT PRIMARY KEY,
    number     TEXT NOT NULL
) WITHOUT ROWID;
CREATE INDEX credentials_by_number ON credentials (number);

-- One row, which counts the changes of profiles. A server that sees it move drops its cache.
CREATE TABLE profile_revision (
    revision INTEGER NOT NULL
);
INSERT INTO profile_revision VALUES (0);

-- From RADIUS accounting. The number is empty if the gateway gave none.
CREATE TABLE sessions (
    network     TEXT NOT NULL,
    gateway     TEXT NOT NULL,
    session_id  TEXT NOT NULL,
    number      TEXT NOT NULL,
    began       INTEGER NOT NULL,
    began_there INTEGER,
    state       INTEGER NOT NULL,
    forget_at   INTEGER NOT NULL,
    first_heard INTEGER NOT NULL,
    PRIMARY KEY (network, gateway, session_id, number)
) WITHOUT ROWID;
CREATE INDEX sessions_by_id ON sessions (gateway, session_id);
CREATE INDEX sessions_by_age ON sessions (forget_at);

-- The short messages whose receipts are awaited, by the SMSC's ID.
CREATE TABLE short_messages (
    id    TEXT PRIMARY KEY,
    token TEXT NOT NULL,
    at    INTEGER NOT NULL
) WITHOUT ROWID;
CREATE INDEX short_messages_by_age ON short_messages (at);

-- A refused submission has a row for each of its parties, and one with an empty address.
CREATE TABLE refusals (
    id      TEXT NOT NULL,
    address TEXT NOT NULL,
    record  TEXT NOT NULL,
    PRIMARY KEY (address, id)
);
CREATE INDEX refusals_by_id ON refusals (id);

-- The charging records that are in no file yet. A row has a list of them.
CREATE TABLE charges (
    id     TEXT PRIMARY KEY,
    record TEXT NOT NULL
);

-- Whether a file of charging records counts, until it has its final name.
CREATE TABLE charge_files (
    name   TEXT PRIMARY KEY,
    counts INTEGER NOT NULL
);

-- The servers that are alive, on PostgreSQL. The ID is the one in outbox.leased_by.
CREATE TABLE nodes (
    id   INTEGER PRIMARY KEY,
    beat INTEGER NOT NULL
);

-- The copies that are being made. While there is one, no body leaves the disk.
CREATE TABLE backups (
    id        INTEGER PRIMARY KEY,
    forget_at INTEGER NOT NULL
);

-- One row: this database's folder of packs, and in the object store. It sweeps no other's.
CREATE TABLE body_folder (
    name TEXT NOT NULL
);
INSERT INTO body_folder VALUES (lower(hex(randomblob(8))));

-- One row: a secret that all nodes share, and no configuration file shows.
CREATE TABLE secret (
    value TEXT NOT NULL
);
INSERT INTO secret VALUES (hex(randomblob(16)));
