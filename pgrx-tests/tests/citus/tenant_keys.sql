-- Gives the documents of rules.sql, and the tables that follow them, a tenant in each key.
ALTER TABLE documents DROP CONSTRAINT documents_pkey CASCADE, ADD tenant int DEFAULT 1, ADD PRIMARY KEY (tenant, id);
ALTER TABLE comments DROP CONSTRAINT comments_pkey CASCADE, ADD tenant int DEFAULT 1, ADD PRIMARY KEY (tenant, id),
    ADD FOREIGN KEY (tenant, parent) REFERENCES documents ON DELETE CASCADE;
ALTER TABLE reactions DROP CONSTRAINT reactions_pkey, ADD tenant int DEFAULT 1, ADD PRIMARY KEY (tenant, id),
    ADD FOREIGN KEY (tenant, parent) REFERENCES comments ON DELETE CASCADE;
