-- `unanswered` is 1 for a delivery whose notifications have run out, and NULL for any other. The
-- recipient is notified once more at their handset's next request.
ALTER TABLE deliveries ADD COLUMN unanswered INTEGER;
UPDATE deliveries SET unanswered = 1 WHERE stage = 'notified' AND record LIKE '%"again_at":null%';
CREATE INDEX deliveries_unanswered ON deliveries (recipient) WHERE unanswered IS NOT NULL;

-- `foreign_id` is the Message-ID that another system gave to the entry's message, or empty. An upload
-- may not have the same ID.
ALTER TABLE mmbox_entries ADD COLUMN foreign_id TEXT NOT NULL DEFAULT '';
UPDATE mmbox_entries
    SET foreign_id = coalesce(json_extract(record, '$.message.head.foreign_id'), '')
    WHERE record LIKE '%"foreign_id":"%' AND json_valid(record);
CREATE INDEX mmbox_entries_by_foreign_id ON mmbox_entries (owner, foreign_id)
    WHERE foreign_id <> '';
