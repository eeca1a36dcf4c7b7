SELECT count(*) FROM (
    SELECT count(*) OVER w AS n FROM e WHERE type = 'Failed'
    WINDOW w AS (PARTITION BY ip ORDER BY k RANGE BETWEEN since(minutes(60), pos) PRECEDING AND 1 PRECEDING)
) WHERE n >= 999;
