-- A shop's books: inserts, indexes, joins, sorting, triggers, rollbacks and a vacuum.
CREATE TABLE customer(id INTEGER PRIMARY KEY, name TEXT NOT NULL, city TEXT, profile TEXT);
CREATE TABLE product(code TEXT PRIMARY KEY, price INTEGER, picture BLOB) WITHOUT ROWID;
CREATE TABLE sale(id INTEGER PRIMARY KEY, customer REFERENCES customer, product REFERENCES product, count, day);
CREATE TABLE audit(sale, old, new);
CREATE TRIGGER note AFTER UPDATE ON sale BEGIN INSERT INTO audit VALUES (old.id, old.count, new.count); END;
CREATE TEMP TABLE number AS
    WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 2000 * scale()) SELECT i FROM n;

BEGIN;
INSERT INTO customer
    SELECT i, printf('%s %05d', char(65 + i % 26, 97 + i * 7 % 26, 228 + i % 3), i * 7919 % 99991), 'city ' || (i % 17),
        json_object('age', 18 + i % 60, 'likes', json_array(i % 5, i % 11))
    FROM number WHERE i <= 200 * scale();
INSERT INTO product SELECT printf('p%03d', i), 99 + i * 37 % 900, zeroblob(i * i) FROM number WHERE i <= 100;
INSERT INTO sale
    SELECT i, 1 + i * 31 % (200 * scale()), printf('p%03d', 1 + i * i % 100), 1 + i % 7,
        date('2020-01-01', '+' || (i * 13 % 700) || ' days')
    FROM number;
COMMIT;

CREATE UNIQUE INDEX by_name ON customer(name COLLATE NOCASE, id);
CREATE INDEX by_customer ON sale(customer, day DESC);
CREATE INDEX by_month ON sale(substr(day, 1, 7)) WHERE count > 2;
ANALYZE;

SELECT city, count(*), sum(count * price), round(avg(price), 2)
    FROM sale JOIN customer ON customer = customer.id JOIN product ON product = code GROUP BY city ORDER BY 3 DESC;
SELECT count(*), sum(length(picture)) FROM product LEFT JOIN sale ON product = code WHERE sale.id IS NULL;
SELECT a.customer, count(*) FROM sale a JOIN sale b ON a.customer = b.customer AND a.day < b.day
    GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 5;
SELECT month, sum(total) OVER (ORDER BY month ROWS 2 PRECEDING), rank() OVER (ORDER BY total)
    FROM (SELECT substr(day, 1, 7) month, sum(count) total FROM sale WHERE count > 2 GROUP BY 1) ORDER BY month;
SELECT value, count(*), max(profile ->> 'age') FROM customer, json_each(profile, '$.likes') GROUP BY value;
SELECT group_concat(upper(name), ', ') FROM (SELECT name FROM customer WHERE name LIKE 'k%' ORDER BY name LIMIT 8);

SAVEPOINT attempt;
DELETE FROM sale WHERE customer IN (SELECT id FROM customer WHERE city GLOB '*[13]');
SELECT count(*) FROM sale;
ROLLBACK TO attempt;
RELEASE attempt;
UPDATE sale SET count = count * 2 WHERE id % 3 = 0;
INSERT INTO product VALUES ('p001', 5, x'00ff') ON CONFLICT DO UPDATE SET price = price + 5 RETURNING code, price;
ALTER TABLE sale RENAME COLUMN day TO sold;
DELETE FROM sale WHERE sold < '2020-06-01';
VACUUM;
SELECT count(*), sum(count), (SELECT sum(new - old) FROM audit) FROM sale;
PRAGMA integrity_check;
