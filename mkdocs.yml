site_name: tsfm-audit
site_description: Check, repair and monitor the prediction intervals of time-series foundation models.
site_dir: build/site
use_directory_urls: false # so that the site also opens from disk
exclude_docs: |
  *.py
  __pycache__

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            members_order: source
            filters: ["!^_"]

markdown_extensions: [pymdownx.superfences, {toc: {permalink: true}}]

validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

nav:
  - index.md
  - Walk-throughs:
      - audit-my-data.md
      - choose-a-model.md
      - gate-a-checkpoint.md
      - deploy-and-monitor.md
      - service-level.md
      - own-model.md
  - Reference:
      - report.md
      - config.md
      - keys.md
      - findings.md
      - formats.md
      - forecast-files.md
      - models.md
      - checkpoints.md
      - covariates.md
      - scale.md
      - output.md
      - adapters.md
      - api.md
      - glossary.md
  - Methods:
      - scores.md
      - verdicts.md
      - conditions.md
      - recalibration.md
      - gate.md
      - monitor.md
      - heads.md
      - paper.md
      - studies.md
  - For maintainers:
      - architecture.md
      - contributing.md
