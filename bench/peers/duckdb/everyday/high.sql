SELECT count(*) FROM (
    SELECT price, count(*) OVER w AS n, max(price) OVER w AS top FROM e
    WINDOW w AS (PARTITION BY symbol ORDER BY k RANGE BETWEEN since(minutes(60), pos) PRECEDING AND 1 PRECEDING)
) WHERE n >= 100 AND price > top;
