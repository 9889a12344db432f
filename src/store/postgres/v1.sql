-- One row: who is active, and until when. `instance` is null while nobody is.
CREATE TABLE cbgw.lease (
    epoch bigint NOT NULL,
    holder text,
    instance bigint,
    acquired timestamptz NOT NULL,
    expires timestamptz NOT NULL
);
INSERT INTO cbgw.lease VALUES (0, NULL, NULL, now(), now());

-- One row, locked by every write. It repeats the epoch, so that a takeover excludes the writes
-- while a renewal does not wait for them. `sequence` numbers the commits of the epoch. `entries`
-- is the last history id, and `settled` is what that was before the last commit.
CREATE TABLE cbgw.head (
    epoch bigint NOT NULL,
    instance bigint NOT NULL,
    sequence bigint NOT NULL,
    entries bigint NOT NULL,
    settled bigint NOT NULL
);
INSERT INTO cbgw.head VALUES (0, 0, 0, 0, 0);

CREATE TABLE cbgw.record (
    key bytea PRIMARY KEY,
    checksum bigint NOT NULL,
    value bytea NOT NULL
) WITH (fillfactor = 50);
-- The values are compact already, and compressing them would delay a warning.
ALTER TABLE cbgw.record ALTER value SET STORAGE EXTERNAL;

CREATE TABLE cbgw.damaged_record (found timestamptz NOT NULL, LIKE cbgw.record);

CREATE TABLE cbgw.history (
    id bigint PRIMARY KEY,
    at bigint NOT NULL,
    stage text NOT NULL,
    peer text NOT NULL,
    message_id integer,
    serial integer,
    detail bytea NOT NULL
);
ALTER TABLE cbgw.history ALTER detail SET STORAGE EXTERNAL;

CREATE TABLE cbgw.node (
    instance bigint PRIMARY KEY,
    name text NOT NULL,
    started timestamptz NOT NULL,
    seen timestamptz NOT NULL,
    role text NOT NULL,
    mapping text NOT NULL,
    address text NOT NULL
);

-- What the node of an epoch could not commit, until the active node has taken it in.
CREATE TABLE cbgw.handover (epoch bigint PRIMARY KEY, content bytea NOT NULL);

-- Each call is one statement, so a client that freezes normally leaves no lock behind. It does if
-- it is cut off just before the message that ends the transaction, and no server timeout covers
-- that. So whoever has the right to a row ends the session that has sat on it for half a second.
CREATE FUNCTION cbgw.evict(wanted regclass) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_stat_clear_snapshot();
    PERFORM pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE pid <> pg_backend_pid() AND datname = current_database()
        AND usename = current_user AND application_name = 'cbgw'
        AND xact_start < clock_timestamp() - interval '0.5 s'
        AND backend_xid IS NOT NULL
        AND pid IN (SELECT pid FROM pg_locks WHERE relation = wanted AND mode = 'RowShareLock');
    PERFORM pg_sleep(0.01);
END $$;

-- Locks the head, or returns false if it belongs to another epoch.
CREATE FUNCTION cbgw.lock_head(my_epoch bigint, me bigint) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    LOOP
        PERFORM FROM cbgw.head WHERE epoch = my_epoch AND instance = me FOR UPDATE SKIP LOCKED;
        IF FOUND THEN RETURN true; END IF;
        PERFORM FROM cbgw.head WHERE epoch = my_epoch AND instance = me;
        IF NOT FOUND THEN RETURN false; END IF;
        PERFORM cbgw.evict('cbgw.head');
    END LOOP;
END $$;

-- Returns the new epoch, or null while another node holds the lease. A node that is active already
-- gives its epoch as `held`, and gets it back only from a database that has not yet reached it.
CREATE FUNCTION cbgw.acquire(my_name text, me bigint, seconds float8, held bigint) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    my_epoch bigint;
BEGIN
    LOOP
        SELECT epoch + 1 INTO my_epoch FROM cbgw.lease
        WHERE instance IS NULL OR instance = me OR expires <= clock_timestamp()
        FOR UPDATE SKIP LOCKED;
        EXIT WHEN FOUND;
        PERFORM FROM cbgw.lease
        WHERE instance IS NULL OR instance = me OR expires <= clock_timestamp();
        IF NOT FOUND THEN RETURN NULL; END IF;
        PERFORM cbgw.evict('cbgw.lease');
    END LOOP;
    IF held < my_epoch THEN RETURN NULL; END IF;
    my_epoch := coalesce(held, my_epoch);
    PERFORM cbgw.lock_head(epoch, instance) FROM cbgw.head;
    -- With -1, every commit is 'behind' until one brings the whole state.
    UPDATE cbgw.head
    SET epoch = my_epoch, instance = me, sequence = CASE WHEN held IS NULL THEN 0 ELSE -1 END;
    UPDATE cbgw.lease SET epoch = my_epoch, holder = my_name, instance = me,
        acquired = clock_timestamp(), expires = clock_timestamp() + make_interval(secs => seconds);
    RETURN my_epoch;
END $$;

-- Renews the lease, or releases it if `seconds` is null. Returns false if it is not ours.
CREATE FUNCTION cbgw.renew(my_epoch bigint, me bigint, seconds float8) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
    LOOP
        PERFORM FROM cbgw.lease WHERE epoch = my_epoch AND instance = me FOR UPDATE SKIP LOCKED;
        EXIT WHEN FOUND;
        PERFORM FROM cbgw.lease WHERE epoch = my_epoch AND instance = me;
        IF NOT FOUND THEN RETURN false; END IF;
        PERFORM cbgw.evict('cbgw.lease');
    END LOOP;
    IF seconds IS NULL THEN
        UPDATE cbgw.lease SET holder = NULL, instance = NULL, expires = clock_timestamp();
    ELSE
        UPDATE cbgw.lease SET expires = clock_timestamp() + make_interval(secs => seconds);
    END IF;
    RETURN true;
END $$;

-- `attempt` numbers this call, and `answered` is the last one that the client saw succeed.
CREATE FUNCTION cbgw.commit(
    my_epoch bigint, me bigint, attempt bigint, answered bigint,
    replace_all boolean, deleted bytea[], keys bytea[], checksums bigint[], contents bytea[],
    times bigint[], stages text[], peers text[], message_ids integer[], serials integer[],
    details bytea[]
) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    latest cbgw.head;
BEGIN
    IF NOT cbgw.lock_head(my_epoch, me) THEN
        -- An earlier epoch is no successor's: the database has gone back in time.
        PERFORM FROM cbgw.head WHERE epoch < my_epoch OR (epoch = my_epoch AND instance = me);
        RETURN CASE WHEN FOUND THEN 'behind' ELSE 'fenced' END;
    END IF;
    SELECT * INTO latest FROM cbgw.head;
    IF latest.sequence >= attempt THEN
        -- The network held this call back, and the client has since given up on it.
        RETURN 'overtaken';
    ELSIF latest.sequence < answered AND NOT replace_all THEN
        -- A replica that lacked the latest commits was promoted.
        RETURN 'behind';
    ELSIF latest.sequence > answered THEN
        -- The last commit's answer was lost, so this batch offers its entries again.
        DELETE FROM cbgw.history WHERE id > latest.settled;
        latest.entries := latest.settled;
    END IF;
    UPDATE cbgw.head
    SET sequence = attempt, settled = latest.entries, entries = latest.entries + cardinality(times);

    IF replace_all THEN
        DELETE FROM cbgw.record;
    ELSIF cardinality(deleted) > 0 THEN
        DELETE FROM cbgw.record WHERE key = ANY (deleted);
    END IF;
    INSERT INTO cbgw.record SELECT * FROM unnest(keys, checksums, contents)
    ON CONFLICT (key) DO UPDATE SET checksum = excluded.checksum, value = excluded.value;
    INSERT INTO cbgw.history
    SELECT latest.entries + place, at, stage, peer, message_id, serial, detail
    FROM unnest(times, stages, peers, message_ids, serials, details) WITH ORDINALITY
        AS entry (at, stage, peer, message_id, serial, detail, place);
    RETURN 'done';
END $$;

-- Returns how many entries were deleted, or null if the epoch is over.
CREATE FUNCTION cbgw.prune(my_epoch bigint, me bigint, step bigint, earliest bigint, kept bigint)
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    deleted bigint;
BEGIN
    IF NOT cbgw.lock_head(my_epoch, me) THEN RETURN NULL; END IF;
    DELETE FROM cbgw.history WHERE id < (SELECT min(id) FROM cbgw.history) + step
        AND (at < earliest OR id <= (SELECT entries FROM cbgw.head) - kept);
    GET DIAGNOSTICS deleted = ROW_COUNT;
    RETURN deleted;
END $$;
