site_name: tsplatform
site_description: Forecasts for many time series, with no tuning

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            docstring_section_style: table
            members_order: source
            filters: ["!^_"]
            show_labels: false
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false

hooks: [docs/tools/commands.py]
exclude_docs: /tools/

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - Common problems: troubleshooting.md

  - Forecasting:
      - Reading data: reading.md
      - Forecasting: forecasting.md
      - Covariates and events: covariates.md
      - New products: new-products.md
      - Choosing models: selection.md
      - Pretrained models: pretrained.md
      - Your own model: own-models.md
      - Measuring accuracy: accuracy.md
      - Explaining a forecast: explaining.md
      - Reports: reports.md

  - More kinds of data:
      - Hierarchies: hierarchies.md
      - Gaps and anomalies: gaps.md
      - SQL: sql.md
      - Grids: grids.md
      - Long horizons: timediff.md

  - In production:
      - Running unattended: platform.md
      - Dagster: dagster.md
      - Models in MLflow: mlflow.md
      - Clusters: clusters.md
      - Deployment: deployment.md

  - Reference:
      - Overview: reference.md
      - Functions: reference/functions.md
      - Classes: reference/classes.md
      - Commands: reference/commands.md
      - Benchmarks: benchmarks.md

  - Internals:
      - Architecture: architecture.md
      - The ensemble: internals/ensemble.md
      - The models: internals/models.md
      - The reader: internals/reading.md
      - Reports: internals/reports.md
      - Hierarchies: internals/hierarchies.md
      - mSSA and anomalies: internals/mssa.md
      - Prediction models in SQL: internals/sql.md
      - Grids: internals/grids.md
      - TimeDiff: internals/timediff.md
      - The platform: internals/platform.md
      - Clusters: internals/clusters.md
