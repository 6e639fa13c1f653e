PRAGMA application_id = 1396982868;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE holds (order_id TEXT PRIMARY KEY) WITHOUT ROWID;
INSERT INTO "holds" VALUES('c');
CREATE TABLE ledger (id INTEGER PRIMARY KEY CHECK (id = 1), json TEXT NOT NULL);
INSERT INTO "ledger" VALUES(1,'{"date":"2026-03-02","start":1772431200.0,"clock":1772435700.0,"timezone":"Europe/Helsinki","depot":[],"state":{"vehicles":[{"id":"van","trip":{"since":72.0,"orders":[{"id":"b","place":{"x":3.0,"y":4.0},"deadline":240.0,"price":2.0}],"last_stop":{"x":3.0,"y":4.0}},"planned":[[{"id":"c","place":{"x":3.0,"y":4.0},"deadline":240.0,"price":2.0,"picked":85.0}]],"end":420.0,"capacity":4.0,"planned_end":420.0}],"version":2},"fleet":[{"id":"van","start":null,"end":"15:00:00","capacity":4.0}],"holds":{"c":{"until":1772436300.0,"terms":"{\"deadline\": \"2026-03-02T10:00:00+00:00\", \"id\": \"c\", \"place\": {\"x\": 3.0, \"y\": 4.0}, \"price\": 2.0}"}},"left_over":[],"early_returns":{}}');
CREATE TABLE orders (
        id TEXT PRIMARY KEY, day TEXT NOT NULL, status TEXT NOT NULL, deadline TEXT NOT NULL,
        price REAL NOT NULL, booked_at TEXT NOT NULL, ended_at TEXT, terms TEXT NOT NULL);
INSERT INTO "orders" VALUES('a','2026-03-02','delivered','2026-03-02T12:00:00+02:00',2.0,'2026-03-02T09:00:00+02:00','2026-03-02T09:12:00+02:00','{"deadline": "2026-03-02T10:00:00+00:00", "id": "a", "place": {"x": 3.0, "y": 4.0}, "price": 2.0}');
INSERT INTO "orders" VALUES('b','2026-03-02','open','2026-03-02T12:00:00+02:00',2.0,'2026-03-02T09:00:00+02:00',NULL,'{"deadline": "2026-03-02T10:00:00+00:00", "id": "b", "place": {"x": 3.0, "y": 4.0}, "price": 2.0}');
CREATE TABLE reports (key TEXT PRIMARY KEY) WITHOUT ROWID;
INSERT INTO "reports" VALUES('53fa344e966305fd6906ce05');
INSERT INTO "reports" VALUES('9b23f3ba4706f69d04686d5a');
CREATE TABLE tours (
        id INTEGER PRIMARY KEY, day TEXT NOT NULL, vehicle_id TEXT NOT NULL, order_ids TEXT NOT NULL,
        left_at TEXT NOT NULL, returned_at TEXT, stamp REAL NOT NULL);
INSERT INTO "tours" VALUES(1,'2026-03-02','van','["a", "b"]','2026-03-02T09:00:00+02:00',NULL,1772434800.0);
CREATE INDEX orders_by_day ON orders (day);
CREATE INDEX tours_by_day ON tours (day);
CREATE INDEX tours_by_vehicle ON tours (vehicle_id);
COMMIT;
