-- Times are seconds since 1970. Columns named in the plural, and `extra`, `metadata`, `flavor`,
-- `charter` and `document`, hold JSON. Five `blob_` columns describe one encrypted blob. A `sealed_`
-- column is encrypted under the key of the row's project or sid.

-- What a data directory remembers about itself.
CREATE TABLE properties (name TEXT PRIMARY KEY, value TEXT NOT NULL);

-- Counts the commits that may have changed someone's access.
CREATE TABLE access_epoch (value BIGINT NOT NULL);
INSERT INTO access_epoch VALUES (0);

-- Identity

CREATE TABLE domains (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    enabled BOOLEAN NOT NULL,
    destroying BOOLEAN NOT NULL,
    extra TEXT NOT NULL
);
CREATE UNIQUE INDEX domains_name ON domains (lower(name));

CREATE TABLE projects (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    domain_id TEXT NOT NULL REFERENCES domains,
    parent_id TEXT NOT NULL, -- a project, or the domain
    kind TEXT NOT NULL,
    description TEXT NOT NULL,
    enabled BOOLEAN NOT NULL,
    destroying BOOLEAN NOT NULL,
    extra TEXT NOT NULL,
    tags TEXT NOT NULL
);
CREATE UNIQUE INDEX projects_name ON projects (domain_id, lower(name));
CREATE INDEX projects_parent ON projects (parent_id);
CREATE INDEX projects_kind ON projects (kind);

CREATE TABLE users (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    domain_id TEXT NOT NULL REFERENCES domains,
    description TEXT NOT NULL,
    enabled BOOLEAN NOT NULL,
    password_hash TEXT,
    default_project_id TEXT,
    extra TEXT NOT NULL
);
CREATE UNIQUE INDEX users_name ON users (domain_id, lower(name));

-- What a deleted user brought or did still needs a name and an organization.
CREATE TABLE former_users (id TEXT PRIMARY KEY, domain_id TEXT NOT NULL, label TEXT NOT NULL);

CREATE TABLE user_groups (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    domain_id TEXT NOT NULL REFERENCES domains,
    description TEXT NOT NULL,
    extra TEXT NOT NULL
);
CREATE UNIQUE INDEX user_groups_name ON user_groups (domain_id, lower(name));

CREATE TABLE group_members (
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    group_id TEXT NOT NULL REFERENCES user_groups ON DELETE CASCADE,
    PRIMARY KEY (user_id, group_id)
);
CREATE INDEX group_members_group ON group_members (group_id);

CREATE TABLE roles (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    extra TEXT NOT NULL,
    domain_id TEXT NOT NULL -- empty for a global role
);
CREATE UNIQUE INDEX roles_name ON roles (lower(name), domain_id);

CREATE TABLE implications (
    prior_id TEXT NOT NULL REFERENCES roles ON DELETE CASCADE,
    implied_id TEXT NOT NULL REFERENCES roles ON DELETE CASCADE,
    PRIMARY KEY (prior_id, implied_id)
);

-- Never on a sid or a sid project: see `seats` and `members`.
CREATE TABLE grants (
    actor_kind TEXT NOT NULL, -- user or group
    actor_id TEXT NOT NULL,
    target_kind TEXT NOT NULL, -- system, domain or project
    target_id TEXT NOT NULL,
    role_id TEXT NOT NULL REFERENCES roles ON DELETE CASCADE,
    inherited BOOLEAN NOT NULL,
    PRIMARY KEY (actor_id, target_id, role_id, inherited)
);
CREATE INDEX grants_target ON grants (target_id);

CREATE TABLE credentials (
    id TEXT PRIMARY KEY, -- of an access key, its access key id
    kind TEXT NOT NULL, -- application; or an access key, ec2 or temporary
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    secret TEXT NOT NULL, -- a password hash; of an access key, sealed under the project's key
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    role_ids TEXT NOT NULL, -- none: whichever its user has
    expires_at DOUBLE PRECISION,
    access_rules TEXT NOT NULL,
    whole BOOLEAN NOT NULL, -- no roles or rules were named, and no new password has come since
    created_at DOUBLE PRECISION NOT NULL,
    parent_id TEXT REFERENCES credentials ON DELETE CASCADE -- the key that a temporary one came from
);
CREATE INDEX credentials_parent ON credentials (parent_id) WHERE parent_id IS NOT NULL;
CREATE INDEX credentials_user ON credentials (user_id);
CREATE INDEX credentials_project ON credentials (project_id);

CREATE TABLE tokens (
    digest TEXT PRIMARY KEY,
    parent_digest TEXT,
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    scope_kind TEXT,
    scope_id TEXT,
    methods TEXT NOT NULL,
    audit_ids TEXT NOT NULL,
    issued_at DOUBLE PRECISION NOT NULL,
    expires_at DOUBLE PRECISION NOT NULL,
    credential_id TEXT REFERENCES credentials ON DELETE CASCADE
);
CREATE INDEX tokens_credential ON tokens (credential_id) WHERE credential_id IS NOT NULL;
CREATE INDEX tokens_parent ON tokens (parent_digest);
CREATE INDEX tokens_user ON tokens (user_id);

-- AWS accounts and policies, and Azure role assignments

-- Holds ids alone and outlives its organization or project, so that no number is given twice.
CREATE TABLE account_numbers (holder_id TEXT PRIMARY KEY, number TEXT NOT NULL UNIQUE);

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

-- The names that clients chose for role assignments. A row grants nothing.
CREATE TABLE assignment_names (
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    actor_id TEXT NOT NULL,
    role TEXT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (project_id, actor_id, role)
);

-- Sids. The next three tables hold ids alone and outlive the sid, so that its trail stays readable.

CREATE TABLE sids (
    id TEXT PRIMARY KEY, -- its domain's
    status TEXT NOT NULL, -- pending, active or ended
    is_default BOOLEAN NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    charter TEXT NOT NULL
);

CREATE TABLE seats (
    sid_id TEXT NOT NULL REFERENCES sids,
    organization TEXT NOT NULL,
    holder_id TEXT REFERENCES users ON DELETE SET NULL,
    accepted BOOLEAN NOT NULL,
    PRIMARY KEY (sid_id, organization)
);
CREATE INDEX seats_organization ON seats (organization);
CREATE INDEX seats_holder ON seats (holder_id);

-- The organizations that take part in a sid project.
CREATE TABLE participations (
    project_id TEXT NOT NULL,
    organization TEXT NOT NULL,
    sid_id TEXT NOT NULL REFERENCES sids,
    PRIMARY KEY (project_id, organization)
);
CREATE INDEX participations_sid ON participations (sid_id, organization);

CREATE TABLE experts (
    sid_id TEXT NOT NULL REFERENCES sids,
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    PRIMARY KEY (sid_id, user_id)
);
CREATE INDEX experts_user ON experts (user_id);

CREATE TABLE members (
    project_id TEXT NOT NULL REFERENCES projects,
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    sid_id TEXT NOT NULL REFERENCES sids,
    role TEXT NOT NULL CHECK (role IN ('member', 'reader')),
    expires_at DOUBLE PRECISION,
    PRIMARY KEY (project_id, user_id)
);
CREATE INDEX members_user ON members (user_id);

CREATE TABLE proposals (
    id TEXT PRIMARY KEY,
    sid_id TEXT NOT NULL REFERENCES sids,
    project_id TEXT,
    action TEXT NOT NULL,
    arguments TEXT NOT NULL, -- loses its names when the proposal closes
    proposer_id TEXT NOT NULL,
    organizations TEXT NOT NULL,
    approvals TEXT NOT NULL,
    rejections TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    expires_at DOUBLE PRECISION NOT NULL,
    status TEXT NOT NULL -- pending, done, rejected, expired or void
);
CREATE INDEX proposals_sid ON proposals (sid_id, status);

CREATE TABLE holds (
    project_id TEXT NOT NULL REFERENCES projects,
    organization TEXT NOT NULL,
    placed_by TEXT NOT NULL,
    placed_at DOUBLE PRECISION NOT NULL,
    note TEXT NOT NULL,
    PRIMARY KEY (project_id, organization)
);

-- When a sip is to be destroyed.
CREATE TABLE expiries (
    project_id TEXT PRIMARY KEY REFERENCES projects,
    expires_at DOUBLE PRECISION NOT NULL,
    approver_ids TEXT NOT NULL
);

-- The trail and receipts, which outlive what they tell of

CREATE TABLE events (
    position INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    time DOUBLE PRECISION NOT NULL,
    sid_id TEXT NOT NULL,
    chain_id TEXT NOT NULL, -- the project's id, or else the sid's
    sequence BIGINT NOT NULL,
    actor_id TEXT,
    action TEXT NOT NULL,
    denial TEXT, -- the reason, if it was refused
    details TEXT NOT NULL, -- ids and hashes
    item_id TEXT, -- two of the details again, to find a thing's custody by
    parent_id TEXT,
    sealed_names BLOB,
    names_hash TEXT,
    hash TEXT NOT NULL
);
CREATE INDEX events_chain ON events (chain_id, position);
CREATE INDEX events_item ON events (item_id) WHERE item_id IS NOT NULL;
CREATE INDEX events_parent ON events (parent_id) WHERE parent_id IS NOT NULL;

CREATE TABLE receipts (
    project_id TEXT PRIMARY KEY,
    sid_id TEXT NOT NULL REFERENCES sids,
    admin_ids TEXT NOT NULL,
    document TEXT NOT NULL -- has a signature once the destruction is complete
);

-- A receipt's long lists, in pages, so that no write is large.
CREATE TABLE receipt_pages (
    receipt_id TEXT NOT NULL REFERENCES receipts,
    field TEXT NOT NULL,
    number BIGINT NOT NULL,
    items TEXT NOT NULL,
    PRIMARY KEY (receipt_id, field, number)
);

-- Objects

CREATE TABLE accounts (
    project_id TEXT PRIMARY KEY REFERENCES projects ON DELETE CASCADE,
    created_at DOUBLE PRECISION NOT NULL,
    metadata TEXT NOT NULL,
    sealed_url_keys BLOB
);

CREATE TABLE containers (
    id TEXT PRIMARY KEY,
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    name TEXT NOT NULL,
    owner_id TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    metadata TEXT NOT NULL,
    sealed_url_keys BLOB,
    readers TEXT NOT NULL,
    writers TEXT NOT NULL,
    object_count BIGINT NOT NULL,
    bytes_used BIGINT NOT NULL,
    UNIQUE (project_id, name)
);

CREATE TABLE objects (
    container_id TEXT NOT NULL REFERENCES containers,
    name TEXT NOT NULL,
    id TEXT NOT NULL, -- new with each upload or copy
    owner_id TEXT NOT NULL,
    modified_at DOUBLE PRECISION NOT NULL,
    content_type TEXT NOT NULL,
    headers TEXT NOT NULL,
    metadata TEXT NOT NULL,
    labels TEXT NOT NULL,
    expires_at DOUBLE PRECISION,
    segment_prefix TEXT, -- of a dynamic large object
    segments_etag TEXT, -- of a static one
    blob_id TEXT NOT NULL,
    blob_size BIGINT NOT NULL,
    blob_md5 TEXT NOT NULL,
    blob_sha256 TEXT NOT NULL,
    blob_key BLOB NOT NULL, -- last, as a joined blob's is long and a listing does without it
    PRIMARY KEY (container_id, name)
);
CREATE INDEX objects_blob ON objects (blob_id);
CREATE INDEX objects_expiry ON objects (expires_at) WHERE expires_at IS NOT NULL;

-- What a static large object is made of.
CREATE TABLE manifests (object_id TEXT PRIMARY KEY, segments TEXT NOT NULL);

-- An object that is still arriving in parts.
CREATE TABLE uploads (
    id TEXT PRIMARY KEY,
    project_id TEXT NOT NULL,
    container_id TEXT NOT NULL REFERENCES containers,
    name TEXT NOT NULL,
    owner_id TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    description TEXT NOT NULL, -- JSON
    origins TEXT NOT NULL
);
CREATE INDEX uploads_project ON uploads (project_id, owner_id);
CREATE INDEX uploads_container ON uploads (container_id, name);

CREATE TABLE upload_parts (
    upload_id TEXT NOT NULL REFERENCES uploads ON DELETE CASCADE,
    name TEXT NOT NULL,
    modified_at DOUBLE PRECISION NOT NULL,
    blob_id TEXT NOT NULL,
    blob_key BLOB NOT NULL,
    blob_size BIGINT NOT NULL,
    blob_md5 TEXT NOT NULL,
    blob_sha256 TEXT NOT NULL,
    PRIMARY KEY (upload_id, name)
);
CREATE INDEX upload_parts_blob ON upload_parts (blob_id);

-- The files that a joined blob keeps alive.
CREATE TABLE blob_parts (
    blob_id TEXT NOT NULL,
    part_id TEXT NOT NULL,
    PRIMARY KEY (blob_id, part_id)
);
CREATE INDEX blob_parts_part ON blob_parts (part_id);

-- Images and compute

CREATE TABLE images (
    id TEXT PRIMARY KEY,
    project_id TEXT NOT NULL REFERENCES projects,
    owner_id TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    updated_at DOUBLE PRECISION NOT NULL,
    status TEXT NOT NULL,
    name TEXT,
    visibility TEXT NOT NULL,
    protected BOOLEAN NOT NULL,
    hidden BOOLEAN NOT NULL,
    disk_format TEXT,
    container_format TEXT,
    min_disk BIGINT NOT NULL,
    min_ram BIGINT NOT NULL,
    virtual_size BIGINT,
    tags TEXT NOT NULL,
    properties TEXT NOT NULL,
    labels TEXT NOT NULL,
    blob_id TEXT,
    blob_key BLOB,
    blob_size BIGINT,
    blob_md5 TEXT,
    blob_sha256 TEXT
);
CREATE INDEX images_project ON images (project_id);
CREATE INDEX images_visibility ON images (visibility);
CREATE INDEX images_blob ON images (blob_id);

-- The other projects that an image is shared with.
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

CREATE TABLE flavors (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    vcpus BIGINT NOT NULL,
    ram BIGINT NOT NULL,
    disk BIGINT NOT NULL
);

CREATE TABLE keypairs (
    user_id TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
    name TEXT NOT NULL,
    public_key TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (user_id, name)
);

-- A server keeps its own flavor and its own hold on the base disk, so it outlives both.
CREATE TABLE servers (
    id TEXT PRIMARY KEY,
    project_id TEXT NOT NULL REFERENCES projects,
    owner_id TEXT NOT NULL,
    name TEXT NOT NULL,
    host TEXT NOT NULL,
    flavor TEXT NOT NULL,
    image_id TEXT NOT NULL,
    disk_format TEXT NOT NULL,
    disk_size BIGINT NOT NULL,
    status TEXT NOT NULL,
    task TEXT,
    created_at DOUBLE PRECISION NOT NULL,
    updated_at DOUBLE PRECISION NOT NULL,
    launched_at DOUBLE PRECISION,
    fault TEXT,
    description TEXT,
    key_name TEXT,
    public_key TEXT,
    sealed_user_data BLOB,
    sealed_password BLOB,
    reservation_id TEXT,
    access_ipv4 TEXT NOT NULL,
    access_ipv6 TEXT NOT NULL,
    locked BOOLEAN NOT NULL,
    tags TEXT NOT NULL,
    metadata TEXT NOT NULL,
    labels TEXT NOT NULL,
    blob_id TEXT,
    blob_key BLOB,
    blob_size BIGINT,
    blob_md5 TEXT,
    blob_sha256 TEXT
);
CREATE INDEX servers_project ON servers (project_id);
CREATE INDEX servers_blob ON servers (blob_id);

CREATE TABLE console_tickets (
    digest TEXT PRIMARY KEY,
    token_digest TEXT NOT NULL,
    server_id TEXT NOT NULL,
    expires_at DOUBLE PRECISION NOT NULL
);

-- Networks. An empty `owner_id` marks what the cloud made for the project as a whole.

CREATE TABLE networks (
    id TEXT PRIMARY KEY,
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    owner_id TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    port_security BOOLEAN NOT NULL,
    is_default BOOLEAN NOT NULL
);
CREATE INDEX networks_project ON networks (project_id);

CREATE TABLE subnets (
    id TEXT PRIMARY KEY,
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    owner_id TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    network_id TEXT NOT NULL REFERENCES networks ON DELETE CASCADE,
    cidr TEXT NOT NULL,
    gateway_ip TEXT,
    enable_dhcp BOOLEAN NOT NULL,
    pools TEXT NOT NULL,
    name_servers TEXT NOT NULL,
    routes TEXT NOT NULL
);
CREATE INDEX subnets_project ON subnets (project_id);
CREATE INDEX subnets_network ON subnets (network_id);

CREATE TABLE ports (
    id TEXT PRIMARY KEY,
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    owner_id TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    network_id TEXT NOT NULL REFERENCES networks ON DELETE CASCADE,
    mac TEXT NOT NULL,
    addresses TEXT NOT NULL,
    port_security BOOLEAN NOT NULL,
    group_ids TEXT NOT NULL,
    device_kind TEXT NOT NULL, -- server, router, or empty
    device_id TEXT NOT NULL,
    position BIGINT NOT NULL,
    transient BOOLEAN NOT NULL,
    enabled BOOLEAN NOT NULL
);
CREATE INDEX ports_project ON ports (project_id);
CREATE INDEX ports_network ON ports (network_id);
CREATE INDEX ports_device ON ports (device_id);

CREATE TABLE routers (
    id TEXT PRIMARY KEY,
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    owner_id TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    routes TEXT NOT NULL,
    enabled BOOLEAN NOT NULL
);
CREATE INDEX routers_project ON routers (project_id);

CREATE TABLE security_groups (
    id TEXT PRIMARY KEY,
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    owner_id TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    is_default BOOLEAN NOT NULL
);
CREATE INDEX security_groups_project ON security_groups (project_id);

CREATE TABLE security_group_rules (
    id TEXT PRIMARY KEY,
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    owner_id TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    name TEXT NOT NULL,
    description TEXT NOT NULL,
    group_id TEXT NOT NULL REFERENCES security_groups ON DELETE CASCADE,
    direction TEXT NOT NULL,
    ethertype TEXT NOT NULL,
    protocol TEXT,
    port_min BIGINT,
    port_max BIGINT,
    remote_prefix TEXT,
    remote_group_id TEXT REFERENCES security_groups ON DELETE CASCADE
);
CREATE INDEX security_group_rules_project ON security_group_rules (project_id);
CREATE INDEX security_group_rules_group ON security_group_rules (group_id);
CREATE INDEX security_group_rules_remote_group ON security_group_rules (remote_group_id);

-- Quotas and jobs

CREATE TABLE quotas (
    project_id TEXT NOT NULL REFERENCES projects ON DELETE CASCADE,
    resource TEXT NOT NULL,
    amount BIGINT NOT NULL,
    PRIMARY KEY (project_id, resource)
);

-- No name is here in clear: a job outlives what it destroys.
CREATE TABLE jobs (
    id TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    targets TEXT NOT NULL,
    user_id TEXT,
    arguments TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    status TEXT NOT NULL, -- running, done or failed
    error TEXT
);
CREATE INDEX jobs_status ON jobs (status, created_at);
