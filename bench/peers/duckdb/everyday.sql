-- What the queries in everyday/ read: the stream as `e`, with its position `pos` and its time `t` in
-- milliseconds. A RANGE frame over `t` would take later rows of the same millisecond too, so the frames
-- are over `k`, which has the position in its lower 26 bits.
CREATE VIEW e AS
SELECT *, t * 67108864 + pos AS k FROM (SELECT *, rowid AS pos, epoch_ms(ts) - 1700000000000 AS t FROM raw);

CREATE MACRO minutes(n) AS n::BIGINT * 60000;
-- How far `k` is from the start of the millisecond `span` earlier, and from the end of the one `span` later.
CREATE MACRO since(span, pos) AS span * 67108864 + pos;
CREATE MACRO till(span, pos) AS span * 67108864 + 67108863 - pos;
