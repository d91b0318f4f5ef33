ALTER TABLE projects ADD COLUMN tags TEXT NOT NULL DEFAULT '[]';

ALTER TABLE roles ADD COLUMN domain_id TEXT NOT NULL DEFAULT ''; -- empty for a global role
DROP INDEX roles_name;
CREATE UNIQUE INDEX roles_name ON roles (lower(name), domain_id);

CREATE TABLE credentials (
    id TEXT PRIMARY KEY, -- of an EC2 credential, its access key id
    kind TEXT NOT NULL, -- application or ec2
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    secret TEXT NOT NULL, -- a password hash; for ec2, sealed under the project's key
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    role_ids TEXT NOT NULL, -- none: whichever its user has
    expires_at DOUBLE PRECISION
);
CREATE INDEX credentials_user ON credentials (user_id);
CREATE INDEX credentials_project ON credentials (project_id);

ALTER TABLE tokens ADD COLUMN credential_id TEXT REFERENCES credentials ON DELETE CASCADE;
CREATE INDEX tokens_credential ON tokens (credential_id) WHERE credential_id IS NOT NULL;
