//! Prepares a new connection, and brings the schema up to date.

use tokio_postgres::Client;

use crate::store::Result;
use crate::store::error::missing_migrations;

/// Append only: each one has been run on somebody's database.
const MIGRATIONS: &[&str] = &[include_str!("v1.sql")];

/// The server's defaults must not weaken a commit or change what a statement sees. The timeouts
/// clear away what a vanished client has left. A plan that was made while a table was small must
/// still walk the index in order when it is large, and the penalty on other plans must not set off
/// the JIT compiler.
const SETTINGS: &str = "
    SELECT set_config('synchronous_commit', 'on', false)
        WHERE current_setting('synchronous_commit') = 'off';
    SET default_transaction_isolation = 'read committed';
    SET statement_timeout = '60s';
    SET idle_in_transaction_session_timeout = '60s';
    SET tcp_keepalives_idle = 30;
    SET tcp_keepalives_interval = 10;
    SET enable_seqscan = off;
    SET enable_bitmapscan = off;
    SET jit = off";

const HAS_VERSION: &str =
    "EXISTS (SELECT FROM pg_tables WHERE schemaname = 'cbgw' AND tablename = 'version')";

pub async fn prepare(client: &Client) -> Result<()> {
    client.batch_execute(SETTINGS).await?;
    loop {
        let version = version(client).await?;
        match missing_migrations(MIGRATIONS, version)?.first() {
            Some(migration) => client.batch_execute(&guarded(migration, version)).await?,
            None => return Ok(()),
        }
    }
}

async fn version(client: &Client) -> Result<i64> {
    if client.query_typed_one(&format!("SELECT {HAS_VERSION}"), &[]).await?.try_get(0)? {
        Ok(client.query_typed_one("SELECT version FROM cbgw.version", &[]).await?.try_get(0)?)
    } else {
        Ok(0)
    }
}

/// One message and so one transaction, which does nothing if another node got there first. The
/// advisory lock's key is "cbgw" in ASCII.
fn guarded(migration: &str, from: i64) -> String {
    format!(
        "SELECT pg_advisory_xact_lock(x'63626777'::bigint);
        DO $migration$ BEGIN
            IF NOT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'cbgw') THEN
                CREATE SCHEMA cbgw;
            END IF;
            IF NOT {HAS_VERSION} THEN
                CREATE TABLE cbgw.version AS SELECT 0::bigint AS version;
            END IF;
            UPDATE cbgw.version SET version = version + 1 WHERE version = {from};
            IF FOUND THEN
                {migration}
            END IF;
        END $migration$"
    )
}
