-- One row: how many commits and history entries there have ever been.
CREATE TABLE head (
    commits INTEGER NOT NULL,
    entries INTEGER NOT NULL
) STRICT;
INSERT INTO head VALUES (0, 0);

CREATE TABLE record (
    key TEXT PRIMARY KEY,
    checksum INTEGER NOT NULL,
    value BLOB NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE history (
    id INTEGER PRIMARY KEY,
    at INTEGER NOT NULL,
    stage TEXT NOT NULL,
    peer TEXT NOT NULL,
    message_id INTEGER,
    serial INTEGER,
    detail BLOB NOT NULL
) STRICT;
