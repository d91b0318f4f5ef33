ALTER TABLE credentials ADD COLUMN whole BOOLEAN NOT NULL DEFAULT FALSE;

-- The names that clients chose for role assignments. A row grants nothing.
CREATE TABLE assignment_names (
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    actor_id TEXT NOT NULL,
    role TEXT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (project_id, actor_id, role)
);
