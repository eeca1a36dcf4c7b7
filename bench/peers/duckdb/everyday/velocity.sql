SELECT count(*) FROM (
    SELECT amount, sum(amount) OVER w AS spent FROM e WHERE type = 'Payment'
    WINDOW w AS (PARTITION BY card ORDER BY k RANGE BETWEEN since(minutes(24 * 60), pos) PRECEDING AND 1 PRECEDING)
) WHERE spent + amount > 2000;
