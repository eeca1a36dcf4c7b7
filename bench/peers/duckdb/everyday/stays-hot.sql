SELECT count(*) FROM (
    SELECT celsius, min(celsius) OVER w AS low FROM e
    WINDOW w AS (PARTITION BY sensor ORDER BY k RANGE BETWEEN 1 FOLLOWING AND till(minutes(10), pos) FOLLOWING)
) WHERE celsius > 80 AND (low IS NULL OR low > 80);
