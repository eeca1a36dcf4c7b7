SELECT count(*) FROM (
    SELECT price, min(price) OVER w AS low FROM e
    WINDOW w AS (PARTITION BY symbol ORDER BY k RANGE BETWEEN 1 FOLLOWING AND till(minutes(30), pos) FOLLOWING)
) WHERE low < 0.95::DOUBLE * price;
