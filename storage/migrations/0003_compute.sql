ALTER TABLE servers ADD COLUMN sealed_password BLOB;
ALTER TABLE servers ADD COLUMN reservation_id TEXT;
ALTER TABLE servers ADD COLUMN access_ipv4 TEXT NOT NULL DEFAULT '';
ALTER TABLE servers ADD COLUMN access_ipv6 TEXT NOT NULL DEFAULT '';
ALTER TABLE servers ADD COLUMN locked BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE servers ADD COLUMN tags TEXT NOT NULL DEFAULT '[]';

ALTER TABLE ports ADD COLUMN enabled BOOLEAN NOT NULL DEFAULT TRUE;
ALTER TABLE routers ADD COLUMN enabled BOOLEAN NOT NULL DEFAULT TRUE;

CREATE TABLE image_members (
    image_id TEXT NOT NULL REFERENCES images ON DELETE CASCADE,
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    status TEXT NOT NULL, -- pending, accepted or rejected
    created_at DOUBLE PRECISION NOT NULL,
    updated_at DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (image_id, project_id)
);
CREATE INDEX image_members_project ON image_members (project_id);

CREATE TABLE metadata_namespaces (
    name TEXT PRIMARY KEY,
    created_at DOUBLE PRECISION NOT NULL,
    updated_at DOUBLE PRECISION NOT NULL,
    public BOOLEAN NOT NULL,
    protected BOOLEAN NOT NULL,
    display_name TEXT NOT NULL,
    description TEXT NOT NULL,
    parts TEXT NOT NULL
);
