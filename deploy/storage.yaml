# The image appends this to orchestration/dagster.yaml.
storage:
  postgres:
    postgres_db:
      hostname: { env: DAGSTER_PG_HOST }
      port: { env: DAGSTER_PG_PORT }
      username: tsplatform
      password: { env: DAGSTER_PG_PASSWORD }
      db_name: dagster
      # SQLAlchemy 2.1 would pick psycopg 3, on which Dagster's event log fails.
      scheme: postgresql+psycopg2
