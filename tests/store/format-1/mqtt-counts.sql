-- Format 1 as it was released. Never make this file again: every later release has to read it.
PRAGMA page_size = 8192;
PRAGMA auto_vacuum = 0;
PRAGMA journal_mode = delete;
PRAGMA application_id = 1213417303;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE record (name TEXT PRIMARY KEY, sealed TEXT NOT NULL);
INSERT INTO "record" VALUES('counts','<553656a3 ["counts",2,{"reached":3,"ceiling":1003,"exact_in":"any"}]>');
COMMIT;
