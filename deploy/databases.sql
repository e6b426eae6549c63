-- Dagster and MLflow cannot share a database: both have a table named runs.
CREATE DATABASE store;
CREATE DATABASE dagster;
CREATE DATABASE mlflow;
