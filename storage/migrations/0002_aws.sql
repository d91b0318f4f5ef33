-- Holds ids alone and outlives its organization or project, so that no number is given twice.
CREATE TABLE account_numbers (holder_id TEXT PRIMARY KEY, number TEXT NOT NULL UNIQUE);
INSERT INTO account_numbers
    SELECT id, CAST(100000000000 + abs(random() % 900000000000) AS TEXT)
    FROM (SELECT id FROM domains UNION ALL SELECT id FROM projects);

CREATE TABLE policies (
    id TEXT PRIMARY KEY,
    domain_id TEXT NOT NULL REFERENCES domains ON DELETE CASCADE,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    source TEXT NOT NULL, -- the document as it was written
    created_at DOUBLE PRECISION NOT NULL
);
CREATE UNIQUE INDEX policies_name ON policies (domain_id, lower(name));

CREATE TABLE user_policies (
    holder_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    policy_id TEXT NOT NULL REFERENCES policies ON DELETE CASCADE,
    PRIMARY KEY (holder_id, policy_id)
);
CREATE INDEX user_policies_policy ON user_policies (policy_id);

CREATE TABLE group_policies (
    holder_id TEXT NOT NULL REFERENCES user_groups ON DELETE CASCADE,
    policy_id TEXT NOT NULL REFERENCES policies ON DELETE CASCADE,
    PRIMARY KEY (holder_id, policy_id)
);
CREATE INDEX group_policies_policy ON group_policies (policy_id);

ALTER TABLE credentials ADD COLUMN created_at DOUBLE PRECISION NOT NULL DEFAULT 0;
ALTER TABLE credentials ADD COLUMN parent_id TEXT REFERENCES credentials ON DELETE CASCADE;
CREATE INDEX credentials_parent ON credentials (parent_id) WHERE parent_id IS NOT NULL;

ALTER TABLE uploads ADD COLUMN origins TEXT NOT NULL DEFAULT '[]';
