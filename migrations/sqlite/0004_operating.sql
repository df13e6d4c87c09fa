-- The links that the operator has paused.
CREATE TABLE paused_links (
    link      TEXT PRIMARY KEY,
    since     INTEGER NOT NULL,
    paused_by TEXT NOT NULL
);

-- The network's block list. The ID is a hash of the sender's pattern.
CREATE TABLE blocks (
    id       TEXT PRIMARY KEY,
    sender   TEXT NOT NULL,
    added_at INTEGER NOT NULL,
    added_by TEXT NOT NULL,
    note     TEXT NOT NULL
);

-- The traffic of all nodes. `hour` is the time at which the hour starts.
CREATE TABLE traffic (
    hour     INTEGER NOT NULL,
    partner  TEXT NOT NULL,
    outcome  TEXT NOT NULL,
    messages INTEGER NOT NULL,
    bytes    INTEGER NOT NULL,
    PRIMARY KEY (hour, partner, outcome)
) WITHOUT ROWID;

-- The console's sessions that have logged out, until they would have ended anyway.
CREATE TABLE logouts (
    session   TEXT PRIMARY KEY,
    forget_at INTEGER NOT NULL
);
