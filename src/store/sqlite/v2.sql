-- From this version on, records and history entries may have layouts that version 1 cannot read.

-- Copies of records that a start could not read, and that the next commit replaced.
CREATE TABLE damaged_record (
    found TEXT NOT NULL,
    key TEXT NOT NULL,
    checksum INTEGER NOT NULL,
    value BLOB NOT NULL
) STRICT;
