-- The schema of ../sqlite, whose comments explain it. Keys sort by their bytes, as they do there.

CREATE TABLE messages (
    id         TEXT COLLATE "C" PRIMARY KEY,
    foreign_id TEXT COLLATE "C" NOT NULL,
    originator TEXT COLLATE "C" NOT NULL,
    record     TEXT NOT NULL
);
CREATE INDEX messages_by_originator ON messages (originator, id);
CREATE INDEX messages_by_foreign_id ON messages (foreign_id) WHERE foreign_id <> '';

CREATE TABLE deliveries (
    token      TEXT COLLATE "C" PRIMARY KEY,
    message_id TEXT COLLATE "C" NOT NULL,
    recipient  TEXT COLLATE "C" NOT NULL,
    stage      TEXT COLLATE "C" NOT NULL,
    due        BIGINT,
    record     TEXT NOT NULL
);
CREATE INDEX deliveries_by_message ON deliveries (message_id, recipient);
CREATE INDEX deliveries_by_recipient ON deliveries (recipient, message_id);
CREATE INDEX deliveries_by_stage ON deliveries (stage, message_id);
CREATE INDEX deliveries_by_due ON deliveries (due) WHERE due IS NOT NULL;

CREATE TABLE bodies (
    id       TEXT COLLATE "C" PRIMARY KEY,
    holders  BIGINT NOT NULL,
    checksum BIGINT,
    external BIGINT NOT NULL,
    pack     BIGINT,
    start    BIGINT,
    length   BIGINT
);
CREATE INDEX bodies_swept ON bodies (id) WHERE checksum IS NULL;

CREATE TABLE body_bytes (
    id    TEXT COLLATE "C" PRIMARY KEY REFERENCES bodies ON DELETE CASCADE,
    bytes BYTEA NOT NULL
);
-- Pictures and video do not compress.
ALTER TABLE body_bytes ALTER bytes SET STORAGE EXTERNAL;

CREATE TABLE outbox (
    id           TEXT COLLATE "C" PRIMARY KEY,
    link         TEXT COLLATE "C" NOT NULL,
    address      TEXT COLLATE "C" NOT NULL,
    priority     BIGINT NOT NULL,
    due          BIGINT NOT NULL,
    queued_at    BIGINT NOT NULL,
    failures     BIGINT NOT NULL DEFAULT 0,
    leased_by    BIGINT NOT NULL DEFAULT 0,
    leased_until BIGINT NOT NULL DEFAULT 0,
    record       TEXT NOT NULL
);
CREATE INDEX outbox_by_link ON outbox (link, priority, due, queued_at);
CREATE INDEX outbox_by_address ON outbox (address, due);

CREATE TABLE receipts (
    fingerprint BYTEA PRIMARY KEY,
    at          BIGINT NOT NULL,
    record      TEXT NOT NULL
);
CREATE INDEX receipts_by_age ON receipts (at);

CREATE TABLE subscribers (
    number        TEXT COLLATE "C" PRIMARY KEY,
    minor_version BIGINT NOT NULL
);

CREATE TABLE mmboxes (
    owner    TEXT COLLATE "C" PRIMARY KEY,
    messages BIGINT NOT NULL,
    bytes    BIGINT NOT NULL
);

CREATE TABLE mmbox_entries (
    token      TEXT COLLATE "C" PRIMARY KEY,
    owner      TEXT COLLATE "C" NOT NULL,
    stored_at  BIGINT NOT NULL,
    state      BIGINT NOT NULL,
    message_id TEXT COLLATE "C" NOT NULL,
    record     TEXT NOT NULL
);
CREATE INDEX mmbox_entries_in_order ON mmbox_entries (owner, stored_at, token, state);
CREATE INDEX mmbox_entries_by_message ON mmbox_entries (owner, message_id);

CREATE TABLE mmbox_flags (
    token TEXT COLLATE "C" NOT NULL REFERENCES mmbox_entries ON DELETE CASCADE,
    flag  TEXT COLLATE "C" NOT NULL,
    PRIMARY KEY (token, flag)
);

CREATE TABLE profiles (
    number TEXT COLLATE "C" PRIMARY KEY,
    record TEXT NOT NULL
);

CREATE TABLE credentials (
    credential TEXT COLLATE "C" PRIMARY KEY,
    number     TEXT COLLATE "C" NOT NULL
);
CREATE INDEX credentials_by_number ON credentials (number);

CREATE TABLE profile_revision (
    revision BIGINT NOT NULL
);
INSERT INTO profile_revision VALUES (0);

CREATE TABLE sessions (
    network     TEXT COLLATE "C" NOT NULL,
    gateway     TEXT COLLATE "C" NOT NULL,
    session_id  TEXT COLLATE "C" NOT NULL,
    number      TEXT COLLATE "C" NOT NULL,
    began       BIGINT NOT NULL,
    began_there BIGINT,
    state       BIGINT NOT NULL,
    forget_at   BIGINT NOT NULL,
    first_heard BIGINT NOT NULL,
    PRIMARY KEY (network, gateway, session_id, number)
);
CREATE INDEX sessions_by_id ON sessions (gateway, session_id);
CREATE INDEX sessions_by_age ON sessions (forget_at);

CREATE TABLE short_messages (
    id    TEXT COLLATE "C" PRIMARY KEY,
    token TEXT COLLATE "C" NOT NULL,
    at    BIGINT NOT NULL
);
CREATE INDEX short_messages_by_age ON short_messages (at);

CREATE TABLE refusals (
    id      TEXT COLLATE "C" NOT NULL,
    address TEXT COLLATE "C" NOT NULL,
    record  TEXT NOT NULL,
    PRIMARY KEY (address, id)
);
CREATE INDEX refusals_by_id ON refusals (id);

CREATE TABLE charges (
    id     TEXT COLLATE "C" PRIMARY KEY,
    record TEXT NOT NULL
);

CREATE TABLE charge_files (
    name   TEXT COLLATE "C" PRIMARY KEY,
    counts BIGINT NOT NULL
);

CREATE TABLE nodes (
    id   BIGINT PRIMARY KEY,
    beat BIGINT NOT NULL
);

CREATE TABLE backups (
    id        BIGINT PRIMARY KEY,
    forget_at BIGINT NOT NULL
);

CREATE TABLE body_folder (
    name TEXT COLLATE "C" NOT NULL
);
INSERT INTO body_folder VALUES (substr(md5(random()::text), 1, 16));

CREATE TABLE secret (
    value TEXT COLLATE "C" NOT NULL
);
INSERT INTO secret VALUES (gen_random_uuid()::text);
