-- From this version on, records and history entries may have layouts that version 1 cannot read.

-- Copies of records that a start could not read, and that the next commit replaced.
CREATE TABLE damaged_record (
    found TEXT NOT NULL,
    key TEXT NOT NULL,
    checksum INTEGER NOT NULL,
    value BLOB NOT NULL
) STRICT;

-- The span of an entry's areas. The entries of version 1 may have any area. The index is
-- divided into blocks of ids, so that a commit changes only its last few pages.
ALTER TABLE history ADD lowest_area INTEGER NOT NULL DEFAULT 0;
ALTER TABLE history ADD highest_area INTEGER NOT NULL DEFAULT 2305843009213693951;
ALTER TABLE history ADD area_prefix INTEGER DEFAULT 2305843009213693952;
CREATE INDEX history_by_area ON history (id >> 12, area_prefix, lowest_area, highest_area);
CREATE INDEX history_by_message ON history (message_id);
