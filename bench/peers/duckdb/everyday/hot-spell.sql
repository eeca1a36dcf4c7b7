WITH numbered AS (SELECT *, row_number() OVER (PARTITION BY sensor ORDER BY pos) AS n FROM e),
cool AS (
    SELECT lead(n) OVER w - n - 1 AS run, lead(t) OVER w - t AS span FROM numbered WHERE celsius <= 80
    WINDOW w AS (PARTITION BY sensor ORDER BY n)
)
SELECT count(*) FROM cool WHERE run >= 100 AND span <= minutes(6 * 60);
