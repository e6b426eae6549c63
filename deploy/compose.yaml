# See docs/deployment.md. Nothing here has a login, so ports are published on loopback only.
name: tsplatform

x-service: &service
  image: tsplatform:${TSPLATFORM_TAG:-latest}
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-dagster-database: &dagster-database
  DAGSTER_PG_HOST: postgres
  DAGSTER_PG_PORT: "5432"
  DAGSTER_PG_PASSWORD: ${POSTGRES_PASSWORD}

x-patience: &patience
  interval: 5s
  start_period: 5m

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: tsplatform
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it to the output of openssl rand -hex 24}
    ports: ["127.0.0.1:${POSTGRES_PORT:-5432}:5432"]
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      <<: *patience
      # Over TCP: while it makes the databases, the server answers on its socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tsplatform]

  mlflow:
    <<: *service
    command: mlflow --env-file /opt/tsplatform/server.env server --host 0.0.0.0 --port 5000
    environment:
      MLFLOW_BACKEND_STORE_URI: postgresql+psycopg://tsplatform:${POSTGRES_PASSWORD}@postgres:5432/mlflow
      MLFLOW_ARTIFACTS_DESTINATION: /var/lib/mlflow
      MLFLOW_SERVER_ALLOWED_HOSTS: mlflow:5000,localhost:*,127.0.0.1:*,${MLFLOW_PUBLIC_HOST:-localhost}
      MLFLOW_SERVER_CORS_ALLOWED_ORIGINS: ${MLFLOW_PUBLIC_URL:-http://localhost}
    ports: ["127.0.0.1:${MLFLOW_PORT:-5000}:5000"]
    volumes: ["artifacts:/var/lib/mlflow"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      <<: *patience
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/5000"]

  # Makes or upgrades Dagster's tables, before three services race to.
  migrate:
    <<: *service
    restart: "no"
    command: dagster instance migrate
    environment: *dagster-database
    depends_on:
      postgres: { condition: service_healthy }

  # Sensors and runs execute here, and so do your `tsplatform` commands.
  code:
    <<: *service
    command: >-
      dagster api grpc --host 0.0.0.0 --port 4000 --location-name tsplatform
      --module-name orchestration.definitions --attribute defs --empty-working-directory
    env_file:
      - { path: sources.env, required: false }
    environment:
      <<: *dagster-database
      TSPLATFORM_DATABASE_URL: postgresql://tsplatform:${POSTGRES_PASSWORD}@postgres:5432/store
      MLFLOW_TRACKING_URI: http://mlflow:5000
      TSPLATFORM_MLFLOW_UI: ${MLFLOW_PUBLIC_URL:-http://127.0.0.1:${MLFLOW_PORT:-5000}}
    volumes:
      - home:/var/lib/tsplatform
      - ${TSPLATFORM_SOURCES:?Set it to the folder that holds your data}:/data:ro
    depends_on:
      migrate: { condition: service_completed_successfully }
      mlflow: { condition: service_healthy }
    healthcheck:
      <<: *patience
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/4000"]

  webserver:
    <<: *service
    command: dagster-webserver --workspace /opt/tsplatform/workspace.yaml --host 0.0.0.0 --port 3000
    environment: *dagster-database
    ports: ["127.0.0.1:${DAGSTER_PORT:-3000}:3000"]
    depends_on:
      code: { condition: service_healthy }

  daemon:
    <<: *service
    command: dagster-daemon run --workspace /opt/tsplatform/workspace.yaml
    environment: *dagster-database
    depends_on:
      code: { condition: service_healthy }

  # Dask runs any code that reaches it, so its port is not published.
  dask-scheduler:
    <<: *service
    command: dask scheduler --host 0.0.0.0 --port 8786 --no-dashboard --dashboard-address 127.0.0.1:0

  dask-worker:
    <<: *service
    command: >-
      dask worker tcp://dask-scheduler:8786 --nworkers ${DASK_PROCESSES:-2} --nthreads 1
      --host 0.0.0.0 --no-dashboard --dashboard-address 127.0.0.1:0
    volumes: ["${TSPLATFORM_SOURCES}:/data:ro"]
    depends_on:
      dask-scheduler: { condition: service_started }

volumes:
  postgres:
  artifacts:
  home:
