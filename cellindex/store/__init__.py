"""SQL, which is the truth: the schema, its migrations, and transactions on SQLite and PostgreSQL."""
