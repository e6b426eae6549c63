# Values for Dagster's Helm chart. See docs/deployment.md, and replace every `example.com`.
global:
  # The image's own, which its user may write to.
  dagsterHome: /opt/tsplatform/dagster
  postgresqlSecretName: tsplatform-postgresql
generatePostgresqlPasswordSecret: false

postgresql:
  enabled: false
  postgresqlHost: &database-host postgres.example.com
  postgresqlUsername: tsplatform
  postgresqlDatabase: dagster
  # SQLAlchemy 2.1 would pick psycopg 3, on which Dagster's event log fails.
  postgresqlScheme: postgresql+psycopg2
  service:
    port: 5432

dagsterWebserver:
  # One image everywhere keeps Dagster's version the same in every pod.
  image: &image
    repository: registry.example.com/tsplatform
    tag: "0.2.0"
    pullPolicy: IfNotPresent
  # The chart's port 80 needs root.
  service:
    type: ClusterIP
    port: 3000
  readinessProbe:
    httpGet:
      path: /server_info
      port: 3000
  podSecurityContext: &pod-security
    runAsNonRoot: true
    runAsUser: 10001
    runAsGroup: 10001
    fsGroup: 10001
  securityContext: &security
    allowPrivilegeEscalation: false
    capabilities:
      drop: [ALL]

dagsterDaemon:
  image: *image
  podSecurityContext: *pod-security
  securityContext: *security
  runMonitoring:
    enabled: true
    startTimeoutSeconds: 600

dagster-user-deployments:
  enabled: true
  enableSubchart: true
  deployments:
    - name: tsplatform
      image: *image
      port: 4000
      dagsterApiGrpcArgs: [--module-name, orchestration.definitions, --attribute, defs]
      env:
        - { name: DAGSTER_PG_HOST, value: *database-host }
        - { name: DAGSTER_PG_PORT, value: "5432" }
      # TSPLATFORM_DATABASE_URL, MLFLOW_TRACKING_URI, and the variables that sources name.
      envSecrets:
        - name: tsplatform
      volumes:
        - name: home
          persistentVolumeClaim:
            claimName: tsplatform-home
      volumeMounts:
        - name: home
          mountPath: /var/lib/tsplatform
      # The old pod lets go of the volume before the new one takes it.
      deploymentStrategy:
        type: Recreate
      podSecurityContext: *pod-security
      securityContext: *security
      resources:
        requests: { cpu: "2", memory: 4Gi }

# Runs execute in the pod above, where they share its home folder and file locks. Dask scales out.
runLauncher:
  type: CustomRunLauncher
  config:
    customRunLauncher:
      module: dagster
      class: DefaultRunLauncher
      config: {}

# The rest repeats orchestration/dagster.yaml in the chart's spelling.
concurrency:
  enabled: true
  runs:
    maxConcurrentRuns: 3
    tagConcurrencyLimits:
      - key: dagster/partition
        value:
          applyLimitPerUniqueValue: true
        limit: 1

retention:
  enabled: true
  sensor: &ticks
    purgeAfterDays: { skipped: 1, success: 30, failure: 30, started: -1 }
  schedule: *ticks

telemetry:
  enabled: false
