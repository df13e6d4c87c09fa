//! Keeping PostgreSQL's statistics close to the truth when a small table grows quickly.
//!
//! For a table of a few rows every plan costs the same, so PostgreSQL may choose one that reads all
//! rows, and a connection keeps its plans. Queues are such tables until a burst comes. Analysing the
//! table makes every connection of every node plan again. Autovacuum does that too, but up to a
//! minute later, or not at all if it is busy or turned off.

use std::time::Duration;

use crate::Store;
use crate::sql::Sql;

/// How often the sizes of the tables are compared with their statistics.
const CHECK_INTERVAL: Duration = Duration::from_secs(2);

/// Analyses our tables that had under 10,000 rows at their last analysis, and have far more now.
/// Statistics need not reach a standby, so the commit does not wait for one.
const ANALYSE_GROWN_TABLES: &str = "
    DO $$ DECLARE grown regclass; BEGIN
        PERFORM set_config('synchronous_commit', 'local', true);
        FOR grown IN SELECT oid FROM pg_class
            WHERE relkind = 'r' AND pg_has_role(relowner, 'USAGE')
                AND relnamespace = (SELECT relnamespace FROM pg_class WHERE oid = 'outbox'::regclass)
                AND reltuples < 10000 AND pg_stat_get_live_tuples(oid) > 10 * reltuples + 500
        LOOP
            EXECUTE format('ANALYZE (SKIP_LOCKED) %s', grown);
        END LOOP;
    END $$";

impl Store {
    /// Analyses the tables that outgrow their statistics. On SQLite it returns at once.
    pub(crate) async fn keep_statistics_fresh(&self) {
        while self.database.is_shared() {
            tokio::time::sleep(CHECK_INTERVAL).await;
            if let Err(error) = self.database.read(&Sql::new(ANALYSE_GROWN_TABLES)).await {
                // The health checks report a database that fails.
                tracing::debug!(%error, "cannot analyse the tables");
            }
        }
    }
}
