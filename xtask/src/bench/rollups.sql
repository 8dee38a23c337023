-- Rollups in the shapes that public projects write, on a table as wide and as untidy as theirs.

SET timezone = 'America/New_York';

CREATE UNLOGGED TABLE accounts AS SELECT n AS account_id, 'tier ' || n % 5 AS tier FROM generate_series(0, 49) n;
ALTER TABLE accounts ADD PRIMARY KEY (account_id);

-- Rows arrive in time order, over 65 days that include a change of the clocks.
CREATE UNLOGGED TABLE events AS
SELECT i::bigint AS event_id,
       timestamptz '2024-10-01 00:00Z' + i * interval '1.4 s' AS created_at,
       floor(50 * a ^ 3)::int AS account_id,
       (ARRAY['page_view', 'play', 'share', 'signup'])[1 + floor(4 * b ^ 3)::int] AS event_type,
       'region-' || floor(45 * c ^ 2)::int AS region,
       CASE WHEN c < 0.3 THEN 'spring-sale' END AS campaign,
       '/videos/' || floor(25000 * (a * b) ^ 2)::int AS url,
       md5((person + i / 40000)::text)::uuid AS session_id,
       person::bigint AS user_id,
       floor(3600 * c)::int AS seconds,
       CASE WHEN b > 0.85 THEN round((50 * a)::numeric, 2) END AS revenue,
       jsonb_build_object('os', 'os' || person % 7) AS properties
FROM (SELECT i,
             (hashint4(i + 11000000) & 65535) / 65536::float8 AS a,
             (hashint4(i + 22000000) & 65535) / 65536::float8 AS b,
             (hashint4(i + 33000000) & 65535) / 65536::float8 AS c,
             (hashint4(i + 44000000) & 2147483647) % 1000000 AS person
      FROM generate_series(1, 4000000) i OFFSET 0) draws;
CREATE INDEX ON events (created_at);

CREATE UNLOGGED TABLE hourly AS
SELECT date_trunc('hour', created_at) AS hour, account_id, event_type, count(*) AS events,
       sum(seconds) AS seconds, hll_add_agg(hll_hash_bigint(user_id)) AS users
FROM events GROUP BY 1, 2, 3;

CREATE UNLOGGED TABLE singles AS
SELECT event_id, hashint8extended(event_id, 0) AS stale_id, user_id,
       jsonb_build_object('request', md5(event_id::text)) AS properties
FROM events WHERE event_id <= 4000000 / 8;
ALTER TABLE singles ALTER stale_id SET (n_distinct = 50);

CREATE UNLOGGED TABLE cycles AS SELECT event_id, user_id FROM events WHERE event_id <= 900000;

-- The queries, each under its name.

-- Daily users
SELECT created_at::date, hll_add_agg(hll_hash_bigint(user_id)) FROM events GROUP BY 1;

-- With sums and averages
SELECT date_trunc('day', created_at), account_id, count(*), sum(seconds), min(seconds), avg(seconds),
       sum(revenue), hll_add_agg(hll_hash_bigint(user_id))
FROM events GROUP BY 1, 2;

-- By two text columns
SELECT event_type, region, hll_add_agg(hll_hash_bigint(user_id)), hll_add_agg(hll_hash_any(session_id))
FROM events GROUP BY 1, 2;

-- A uuid, hashed as text
SELECT hll_add_agg(hll_hash_text(session_id::text)) FROM events;

-- Filtered by text
SELECT hll_add_agg(hll_hash_bigint(user_id)) FROM events
WHERE event_type IN ('play', 'share') AND region <> 'region-0' AND campaign IS NULL;

-- A funnel
SELECT region,
       hll_add_agg(hll_hash_bigint(CASE WHEN event_type = 'page_view' THEN user_id END)),
       hll_add_agg(hll_hash_bigint(CASE WHEN event_type = 'play' THEN user_id END)),
       hll_add_agg(hll_hash_bigint(CASE WHEN event_type = 'share' THEN user_id END)),
       hll_add_agg(hll_hash_bigint(user_id)) FILTER (WHERE event_type = 'signup')
FROM events GROUP BY 1;

-- The last week, by index
SELECT date_trunc('hour', created_at), event_type, count(*), hll_add_agg(hll_hash_bigint(user_id))
FROM events WHERE created_at >= '2024-11-27' GROUP BY 1, 2;

-- Every subtotal
SELECT event_type, region, account_id, hll_add_agg(hll_hash_bigint(user_id))
FROM events GROUP BY CUBE (1, 2, 3);

-- Joined to a small table
SELECT tier, hll_add_agg(hll_hash_bigint(user_id)) FROM events JOIN accounts USING (account_id) GROUP BY 1;

-- By a JSON field
SELECT properties->>'os', hll_add_agg(hll_hash_bigint(user_id)) FROM events GROUP BY 1;

-- By URL
SELECT url, hll_add_agg(hll_hash_bigint(user_id)) FROM events GROUP BY 1;

-- Hourly, in many small groups
SELECT date_trunc('hour', created_at), account_id, event_type, count(*), hll_add_agg(hll_hash_bigint(user_id))
FROM events GROUP BY 1, 2, 3;

-- A dashboard over the rollup
SELECT hour::date, sum(events), sum(seconds), hll_union_agg(users) FROM hourly GROUP BY 1;

-- By week, as text
SELECT to_char(created_at, 'IYYY-IW'), hll_add_agg(hll_hash_bigint(user_id)) FROM events GROUP BY 1;

-- By year and month
SELECT extract(year FROM created_at) AS year, date_part('month', created_at) AS month, hll_add_agg(hll_hash_bigint(user_id))
FROM events GROUP BY 1, 2;

-- Five-minute buckets from the epoch
SELECT to_timestamp(floor(extract(epoch FROM created_at) / 300) * 300), hll_add_agg(hll_hash_bigint(user_id))
FROM events GROUP BY 1;

-- With arithmetic
SELECT seconds / 60, sum(seconds * 1000 + account_id), hll_add_agg(hll_hash_bigint(user_id))
FROM events WHERE event_id % 7 <> 0 OR seconds > 3000 GROUP BY 1;

-- An id made of two columns
SELECT region, hll_add_agg(hll_hash_text(account_id || '/' || user_id)) FROM events GROUP BY 1;

-- The user, or else the session
SELECT coalesce(campaign, 'none'), hll_add_agg(hll_hash_text(coalesce(nullif(user_id % 4 * user_id, 0)::text, session_id::text)))
FROM events GROUP BY 1;

-- Daily, by a small table's column
SELECT created_at::date, tier, count(*), hll_add_agg(hll_hash_bigint(user_id))
FROM events JOIN accounts USING (account_id) WHERE tier <> 'tier 0' GROUP BY 1, 2;

-- An outer join
SELECT coalesce(tier, 'none'), event_type, hll_add_agg(hll_hash_bigint(user_id))
FROM events e LEFT JOIN accounts a ON a.account_id = e.account_id AND a.account_id < 40 GROUP BY 1, 2;

-- Only some accounts
SELECT hll_add_agg(hll_hash_bigint(user_id)) FROM events e
WHERE EXISTS (SELECT FROM accounts a WHERE a.account_id = e.account_id AND tier > 'tier 1');

-- Two tables as one
SELECT day, hll_add_agg(hll_hash_bigint(id))
FROM (SELECT created_at::date AS day, user_id AS id FROM events
      UNION ALL SELECT created_at::date, event_id FROM events WHERE event_type = 'play') both_tables
GROUP BY 1;
