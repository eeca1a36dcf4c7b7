SELECT count(*) FROM e a JOIN e b
ON a.user = b.user AND a.pos < b.pos AND b.t - a.t <= minutes(4 * 60) AND a.country != b.country
WHERE a.type = 'Accepted' AND b.type = 'Accepted';
