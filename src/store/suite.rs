//! The tests that every store must pass.

#[path = "../../tests/support/postgres.rs"]
pub(super) mod database;

use super::*;

async fn own(store: &dyn Store, id: &str) -> Stored {
    store.create(id, "spec", 2, 100).await.unwrap();
    match store.open(id).await.unwrap() {
        Opening::Owned(stored) => stored,
        other => panic!("{other:?}"),
    }
}

fn append(handle: Handle, number: i64, entry: &[u8]) -> Append {
    Append {
        handle,
        number,
        entry: entry.to_vec(),
        announcement: None,
        snapshot: None,
        finishes: false,
    }
}

async fn ids(
    store: &dyn Store,
    after: &str,
    limit: i64,
    finished_before: Option<i64>,
) -> Vec<String> {
    store
        .list(after, limit, finished_before)
        .await
        .unwrap()
        .into_iter()
        .map(|listing| listing.id)
        .collect()
}

async fn keeps_what_was_committed(store: &dyn Store) {
    let (first, second) = (own(store, "a'; --").await.handle, own(store, "é").await.handle);
    let announced = |number, text: &str| Append {
        announcement: Some(text.into()),
        snapshot: Some(text.into()),
        ..append(first, number, b"x")
    };
    assert_eq!(
        store.commit(vec![announced(0, "one"), append(second, 0, b"other")]).await.unwrap(),
        [true, true]
    );
    assert_eq!(store.commit(vec![announced(1, "two")]).await.unwrap(), [true]);
    assert_eq!(
        store.commit(vec![Append { finishes: true, ..append(first, 2, b"last") }]).await.unwrap(),
        [true]
    );

    store.create("a'; --", "another spec", 9, 100).await.unwrap();
    assert_eq!(store.spec("a'; --").await.unwrap().as_deref(), Some("spec"));
    assert_eq!(store.spec("b").await.unwrap(), None);
    let stored = own(store, "a'; --").await;
    assert_eq!(
        (stored.spec.as_str(), stored.entries, stored.snapshot),
        ("spec", 3, Some("two".into()))
    );
    assert_eq!(stored.announcements, ["one", "two"]);
    assert_eq!(
        store.read(first.key, 1).await.unwrap(),
        [(1, b"x".to_vec()), (2, b"last".to_vec())]
    );
    assert_eq!(store.read(first.key, 3).await.unwrap(), []);
    assert_eq!(ids(store, "", 10, Some(now() + 1)).await, ["a'; --"]);
    assert!(ids(store, "", 10, Some(now() - 60_000)).await.is_empty());
}

async fn fences_stale_writers(store: &dyn Store) {
    let (stale, fresh, other) =
        (own(store, "B").await.handle, own(store, "B").await.handle, own(store, "c").await.handle);
    assert_eq!(
        store.commit(vec![append(stale, 0, b"late"), append(other, 0, b"fine")]).await.unwrap(),
        [false, true]
    );
    assert_eq!(store.commit(vec![append(fresh, 1, b"skips one")]).await.unwrap(), [false]);
    assert_eq!(store.read(fresh.key, 0).await.unwrap(), []);

    assert!(!store.delete("c", Some(i64::MAX)).await.unwrap(), "it has not finished");
    assert!(store.delete("c", None).await.unwrap());
    assert_eq!(store.open("c").await.unwrap(), Opening::Missing);
    assert_eq!(store.read(other.key, 0).await.unwrap(), []);
    assert_eq!(own(store, "c").await.entries, 0);
    assert_eq!(
        store.commit(vec![append(other, 0, b"for the deleted one")]).await.unwrap(),
        [false]
    );
}

async fn bounds_lists_and_reads(store: &dyn Store) {
    assert!(!store.create("one too many", "spec", 2, 4).await.unwrap());
    assert_eq!(ids(store, "", 10, None).await, ["B", "a'; --", "c", "é"]);
    assert_eq!(ids(store, "B", 2, None).await, ["a'; --", "c"]);
    let handle = own(store, "c").await.handle;
    for number in 0..3 {
        store.commit(vec![append(handle, number, &vec![7; READ_BYTES / 2])]).await.unwrap();
    }
    assert_eq!(store.read(handle.key, 0).await.unwrap().len(), 2);
}

async fn run_suite(location: &str) {
    let store = connect(location, "here").await.unwrap();
    keeps_what_was_committed(&*store).await;
    fences_stale_writers(&*store).await;
    bounds_lists_and_reads(&*store).await;
    store.heartbeat().await.unwrap();
}

#[tokio::test]
async fn memory() {
    run_suite("memory").await;
}

#[tokio::test]
async fn sqlite() {
    let folder = tempfile::tempdir().unwrap();
    run_suite(folder.path().join("store.db").to_str().unwrap()).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn postgres() {
    // With the usual settings, plain appends take the shortcut.
    let usual = database::Postgres::start();
    run_suite(&usual.url()).await;
    let database = database::Postgres::start();
    for setting in ["default_transaction_isolation = serializable", "synchronous_commit = off"] {
        database.execute(&format!("ALTER DATABASE postgres SET {setting}"));
    }
    run_suite(&database.url()).await;
    database.execute(
        "CREATE FUNCTION insist() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
             ASSERT current_setting('synchronous_commit') = 'on';
             ASSERT current_setting('transaction_isolation') = 'read committed';
             RETURN NULL; END $$;
         CREATE TRIGGER insist AFTER INSERT OR UPDATE ON simselect_studies EXECUTE FUNCTION insist()",
    );

    database.execute("DELETE FROM simselect_replicas");
    let (first, second) = (
        connect(&database.url(), "first").await.unwrap(),
        connect(&database.url(), "second").await.unwrap(),
    );
    let handle = own(&*first, "shared").await.handle;
    assert_eq!(second.open("shared").await.unwrap(), Opening::Elsewhere("first".into()));
    database.execute("UPDATE simselect_replicas SET expires = now() WHERE address = 'first'");
    own(&*second, "shared").await;
    assert_eq!(first.commit(vec![append(handle, 0, b"after its lease")]).await.unwrap(), [false]);
    second.close().await;
    let handle = own(&*first, "shared").await.handle;
    assert_eq!(first.commit(vec![append(handle, 0, b"entry")]).await.unwrap(), [true]);

    // A server does without the function for commits if that is dropped, or its role may not create it.
    let function = database.execute("SELECT proname FROM pg_proc WHERE proname ^@ 'simselect'");
    database.execute(&format!(
        "DROP FUNCTION {function}; REVOKE CREATE ON SCHEMA public FROM PUBLIC;
         CREATE ROLE plain LOGIN IN ROLE pg_read_all_data, pg_write_all_data"
    ));
    assert_eq!(first.commit(vec![append(handle, 1, b"entry")]).await.unwrap(), [true]);
    let as_plain = database.url().replacen("simselect@", "plain@", 1);
    let plain = connect(&as_plain, "plain").await.unwrap();
    let handle = own(&*plain, "plain").await.handle;
    assert_eq!(plain.commit(vec![append(handle, 0, b"entry")]).await.unwrap(), [true]);
    assert_eq!(database.execute("SELECT proname FROM pg_proc WHERE proname ^@ 'simselect'"), "");

    database.execute("UPDATE simselect_format SET version = 99");
    assert!(
        connect(&database.url(), "third")
            .await
            .err()
            .unwrap()
            .to_string()
            .contains("format version 99")
    );
}
