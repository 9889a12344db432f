-- From this version on, records, hand-overs and history entries may have layouts that version 1
-- cannot read. The functions and the columns of version 1 stay as they are, so that a standby
-- makes the same calls on both versions.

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
