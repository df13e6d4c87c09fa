-- The columns of ../sqlite/0003_lookups.sql, whose comments explain them.
ALTER TABLE deliveries ADD COLUMN unanswered BIGINT;
UPDATE deliveries SET unanswered = 1 WHERE stage = 'notified' AND record LIKE '%"again_at":null%';
CREATE INDEX deliveries_unanswered ON deliveries (recipient) WHERE unanswered IS NOT NULL;

ALTER TABLE mmbox_entries ADD COLUMN foreign_id TEXT COLLATE "C" NOT NULL DEFAULT '';
-- A cast to JSON would fail on a damaged record, so the string is found and unescaped by patterns.
UPDATE mmbox_entries
    SET foreign_id = coalesce(regexp_replace(
        substring(record FROM '"foreign_id":"((?:[^"\\]|\\.)*)"'), '\\(.)', '\1', 'g'), '')
    WHERE record LIKE '%"foreign_id":"%';
CREATE INDEX mmbox_entries_by_foreign_id ON mmbox_entries (owner, foreign_id)
    WHERE foreign_id <> '';
