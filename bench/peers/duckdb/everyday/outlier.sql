SELECT count(*) FROM (
    SELECT amount, count(*) OVER w AS n, avg(amount) OVER w AS mean FROM e WHERE type = 'Payment'
    WINDOW w AS (PARTITION BY merchant ORDER BY k RANGE BETWEEN since(minutes(24 * 60), pos) PRECEDING AND 1 PRECEDING)
) WHERE n >= 10 AND amount > 20 * mean;
