-- Format 1 as it was released. Never make this file again: every later release has to read it.
PRAGMA page_size = 1024;
PRAGMA auto_vacuum = 2;
PRAGMA journal_mode = wal;
PRAGMA application_id = 1213417303;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE batch (id INTEGER PRIMARY KEY, running_s REAL NOT NULL, messages INTEGER NOT NULL, packed BLOB NOT NULL);
INSERT INTO "batch" VALUES(2,2.0,1,X'787D706507B20B31D487C981F946B500386605E7');
INSERT INTO "batch" VALUES(3,3.0,1,X'787D706507B20B31D487C981F9C6B500386805E8');
CREATE TABLE dictionary (text BLOB NOT NULL);
INSERT INTO "dictionary" VALUES(X'2F7374617465207B2274696D65223A223230222C22736571223A');
CREATE TABLE progress (id INTEGER PRIMARY KEY, sealed TEXT NOT NULL);
INSERT INTO "progress" VALUES(1,'<f55e5225 ["progress",0,{"running_s":3.0,"dropped":0,"counts":{"":0,"T1/state":3,"#":3}}]>');
COMMIT;
