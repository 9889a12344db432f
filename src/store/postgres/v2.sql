-- From this version on, records, hand-overs and history entries may have layouts that version 1
-- cannot read. The signatures and the columns of version 1 stay as they are, so that a node can
-- prepare the same statements on both versions.

-- Autovacuum gives way only to a session that has waited for `deadlock_timeout`, one second by
-- default. This lock comes first, so that no renewal queues behind that wait.
SET LOCAL lock_timeout = '1200ms';
LOCK TABLE cbgw.history;
SET LOCAL lock_timeout = '250ms';
LOCK TABLE cbgw.version, cbgw.lease, cbgw.head, cbgw.node;

-- A table in a publication can be changed only if it has a key or this.
ALTER TABLE cbgw.version REPLICA IDENTITY FULL;
ALTER TABLE cbgw.lease REPLICA IDENTITY FULL;
ALTER TABLE cbgw.head REPLICA IDENTITY FULL;
ALTER TABLE cbgw.damaged_record REPLICA IDENTITY FULL;

-- With this, a node proves to another that its answer about its role is its own.
ALTER TABLE cbgw.lease ADD secret text NOT NULL
    DEFAULT gen_random_uuid()::text || gen_random_uuid()::text;

-- The server and the timeline of the last write. A session learns its own when it connects.
ALTER TABLE cbgw.head ADD system_id bigint, ADD timeline bigint;
CREATE FUNCTION cbgw.note_timeline() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.system_id := nullif(current_setting('cbgw.system_id', true), '');
    NEW.timeline := nullif(current_setting('cbgw.timeline', true), '');
    RETURN NEW;
END $$;
CREATE TRIGGER note_timeline BEFORE UPDATE ON cbgw.head
FOR EACH ROW EXECUTE FUNCTION cbgw.note_timeline();

-- A node reads the version only when it connects, so an older one may still have its sessions. It
-- must neither take the lease, without which it can commit nothing, nor be listed as a standby.
CREATE FUNCTION cbgw.refuse_older_nodes() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    known bigint := coalesce(nullif(current_setting('cbgw.known_version', true), ''), '1');
    stored bigint := (SELECT version FROM cbgw.version);
BEGIN
    IF known < stored AND current_setting('application_name') LIKE 'cbgw%' THEN
        RAISE 'the store has schema version %, and this cbgw knows versions up to %', stored, known;
    END IF;
    RETURN NULL;
END $$;
CREATE TRIGGER refuse_older_nodes BEFORE UPDATE ON cbgw.lease
FOR EACH STATEMENT EXECUTE FUNCTION cbgw.refuse_older_nodes();
CREATE TRIGGER refuse_older_nodes BEFORE INSERT ON cbgw.node
FOR EACH STATEMENT EXECUTE FUNCTION cbgw.refuse_older_nodes();

-- The span of an entry's areas. The entries of version 1 may have any area. A constant default
-- touches no row, and the indexes are built later, in `indexes.rs`.
ALTER TABLE cbgw.history
    ADD lowest_area bigint NOT NULL DEFAULT 0,
    ADD highest_area bigint NOT NULL DEFAULT 2305843009213693951,
    ADD area_prefix bigint DEFAULT 2305843009213693952;

-- The function of version 1 still does the fencing and writes the records. To keep the signature,
-- `numbers` holds four columns, one after another: the times and the three parts of the spans.
ALTER FUNCTION cbgw.commit RENAME TO commit_records;
CREATE FUNCTION cbgw.commit(
    my_epoch bigint, me bigint, attempt bigint, answered bigint,
    replace_all boolean, deleted bytea[], keys bytea[], checksums bigint[], contents bytea[],
    numbers bigint[], stages text[], peers text[], message_ids integer[], serials integer[],
    details bytea[]
) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    n integer := cardinality(stages);
    last_id bigint;
    answer text := cbgw.commit_records(my_epoch, me, attempt, answered,
        replace_all, deleted, keys, checksums, contents, '{}', '{}', '{}', '{}', '{}', '{}');
BEGIN
    IF answer <> 'done' OR n = 0 THEN RETURN answer; END IF;
    UPDATE cbgw.head SET entries = entries + n RETURNING settled INTO last_id;
    INSERT INTO cbgw.history
    SELECT last_id + place, at, stage, peer, message_id, serial, detail, lowest, highest, prefix
    FROM unnest(numbers[:n], stages, peers, message_ids, serials, details,
            numbers[n + 1:2 * n], numbers[2 * n + 1:3 * n], numbers[3 * n + 1:]) WITH ORDINALITY
        AS entry (at, stage, peer, message_id, serial, detail, lowest, highest, prefix, place);
    RETURN answer;
END $$;
