# One image for every service. From the top of the repository:
#   docker build -f deploy/Dockerfile -t tsplatform .
FROM python:3.11-slim

ENV PIP_NO_CACHE_DIR=1 PYTHONUNBUFFERED=1

# The default build of torch brings gigabytes of GPU libraries.
RUN --mount=source=constraints.txt,target=/tmp/constraints.txt \
    pip install --constraint /tmp/constraints.txt --no-deps \
        --index-url https://download.pytorch.org/whl/cpu torch

RUN --mount=target=/source \
    pip install --constraint /source/constraints.txt "/source[dask,postgres]" \
    && mkdir -p /opt/tsplatform/dagster /var/lib/tsplatform /var/lib/mlflow \
    && cp /source/deploy/workspace.yaml /source/mlflow/server.env /opt/tsplatform/ \
    && cat /source/orchestration/dagster.yaml /source/deploy/storage.yaml \
        > /opt/tsplatform/dagster/dagster.yaml \
    && useradd --create-home --uid 10001 --user-group tsplatform \
    && chown tsplatform: /opt/tsplatform/dagster /var/lib/tsplatform /var/lib/mlflow

# The install is read-only. In the volume, the compiled kernels outlive the container.
ENV NUMBA_CACHE_DIR=/var/lib/tsplatform/kernels
ENV DAGSTER_HOME=/opt/tsplatform/dagster TSPLATFORM_HOME=/var/lib/tsplatform
# A number, so that Kubernetes can tell that it is not root.
USER 10001
WORKDIR /home/tsplatform
CMD ["tsplatform", "--help"]
