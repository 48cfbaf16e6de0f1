"""The SQL database: its schema and migrations, and transactions on SQLite and PostgreSQL."""
