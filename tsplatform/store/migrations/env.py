"""Alembic runs this with the connection, and the transaction, that the store opened."""

from alembic import context

from tsplatform.store.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
