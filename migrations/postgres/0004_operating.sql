-- The tables of ../sqlite/0004_operating.sql, whose comments explain them.
CREATE TABLE paused_links (
    link      TEXT COLLATE "C" PRIMARY KEY,
    since     BIGINT NOT NULL,
    paused_by TEXT NOT NULL
);

CREATE TABLE blocks (
    id       TEXT COLLATE "C" PRIMARY KEY,
    sender   TEXT COLLATE "C" NOT NULL,
    added_at BIGINT NOT NULL,
    added_by TEXT NOT NULL,
    note     TEXT NOT NULL
);

CREATE TABLE traffic (
    hour     BIGINT NOT NULL,
    partner  TEXT COLLATE "C" NOT NULL,
    outcome  TEXT COLLATE "C" NOT NULL,
    messages BIGINT NOT NULL,
    bytes    BIGINT NOT NULL,
    PRIMARY KEY (hour, partner, outcome)
);

CREATE TABLE logouts (
    session   TEXT COLLATE "C" PRIMARY KEY,
    forget_at BIGINT NOT NULL
);
