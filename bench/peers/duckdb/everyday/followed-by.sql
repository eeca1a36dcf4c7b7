WITH v AS (FROM e WHERE type = 'View'), c AS (FROM e WHERE type = 'Cart'),
    o AS (FROM e WHERE type = 'Checkout'), p AS (FROM e WHERE type = 'Purchase')
SELECT count(*) FROM v
ASOF JOIN c ON v.user = c.user AND v.pos < c.pos
ASOF JOIN o ON c.user = o.user AND c.pos < o.pos
ASOF JOIN p ON o.user = p.user AND o.pos < p.pos
WHERE p.t - v.t <= minutes(7 * 24 * 60);
