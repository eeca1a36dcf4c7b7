SELECT count(*) FROM (SELECT t, lead(t) OVER (PARTITION BY "user" ORDER BY pos) AS later FROM e)
WHERE later IS NULL OR later - t > minutes(30);
