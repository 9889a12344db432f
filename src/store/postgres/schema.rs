//! The versions of the schema.
//!
//! Any node creates version 1, and can stand by on it. Only the holder of the lease goes on to the
//! later versions, just before its first commit, since that shuts out the nodes of older releases.

use tokio_postgres::Client;

use super::Epoch;
use crate::store::Result;
use crate::store::error::missing_migrations;

/// Append only: each one has been run on somebody's database.
const MIGRATIONS: &[&str] = &[include_str!("v1.sql"), include_str!("v2.sql")];
pub const VERSION: i64 = MIGRATIONS.len() as i64;

const HAS_VERSION: &str =
    "EXISTS (SELECT FROM pg_tables WHERE schemaname = 'cbgw' AND tablename = 'version')";

/// In version 1 a publication forbids the updates by which a node takes the lease. Older nodes do
/// not notice this change. Its locks would wait for a backup, so it is made only where needed.
pub const ALLOW_PUBLICATION: &str = "
    DO $$ BEGIN
        IF EXISTS (SELECT FROM pg_class WHERE oid = 'cbgw.lease'::regclass AND relreplident = 'd')
            AND EXISTS (SELECT FROM pg_publication_tables WHERE schemaname = 'cbgw')
        THEN
            ALTER TABLE cbgw.lease REPLICA IDENTITY FULL;
            ALTER TABLE cbgw.head REPLICA IDENTITY FULL;
        END IF;
    END $$";

/// Whether there is a schema. One that is newer than this release is an error.
pub async fn exists(client: &Client) -> Result<bool> {
    let exists = client.query_typed_one(&format!("SELECT {HAS_VERSION}"), &[]).await?.try_get(0)?;
    if exists {
        check(client.query_typed_one("SELECT version FROM cbgw.version", &[]).await?.try_get(0)?)?;
    }
    Ok(exists)
}

pub fn check(version: i64) -> Result<()> {
    missing_migrations(MIGRATIONS, version).map(drop)
}

/// One message and so one transaction, which does nothing if another node got there first. The
/// advisory lock's key is "cbgw" in ASCII.
pub fn creation() -> String {
    let first = MIGRATIONS[0];
    format!(
        "SELECT pg_advisory_xact_lock(x'63626777'::bigint);
        DO $migration$ BEGIN
            IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'cbgw') THEN
                CREATE SCHEMA cbgw;
            END IF;
            IF NOT {HAS_VERSION} THEN
                CREATE TABLE cbgw.version AS SELECT 1::bigint AS version;
                {first}
            END IF;
        END $migration$"
    )
}

/// One transaction, which does nothing unless the database is in this node's epoch. Renewals queue
/// behind its lock on the lease, so it does not wait long for that.
pub fn upgrade(Epoch(epoch): Epoch, instance: i64) -> String {
    let step = |(migration, from): (&&str, i64)| {
        format!(
            "IF (SELECT version FROM cbgw.version) = {from} THEN
                {migration}
                UPDATE cbgw.version SET version = version + 1;
            END IF;"
        )
    };
    let steps: String = MIGRATIONS.iter().zip(0..).skip(1).map(step).collect();
    format!(
        "DO $migration$ BEGIN
            SET LOCAL lock_timeout = '250ms';
            IF cbgw.lock_head({epoch}, {instance}) THEN
                {steps}
            END IF;
        EXCEPTION WHEN lock_not_available THEN
            RAISE 'cannot upgrade the schema while another session, such as a backup, uses it';
        END $migration$"
    )
}
