site_name: spareflow
site_dir: build/site
use_directory_urls: false # so that the site also opens from disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: public
            docstring_section_style: list
            show_root_toc_entry: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true

nav:
  - index.md
  - Tutorials:
      - tutorials/engineer.md
      - tutorials/researcher.md
      - tutorials/operator.md
      - tutorials/buyer.md
  - How-to guides:
      - guides/questions.md
      - guides/training.md
      - guides/buying.md
      - guides/evaluation.md
      - guides/suite.md
      - guides/environments.md
      - guides/own-data.md
      - guides/forecast.md
      - guides/least-cost.md
      - guides/review.md
      - guides/backtest.md
      - guides/planning.md
      - guides/study.md
      - guides/operators.md
      - guides/service.md
      - guides/extending.md
  - Background:
      - background/model.md
      - background/policy.md
      - background/traced-advantages.md
      - background/bound.md
      - background/results.md
      - background/real-demand.md
      - background/paper.md
      - background/architecture.md
  - Reference:
      - reference/glossary.md
      - reference/tables.md
      - reference/exports.md
      - reference/reports.md
      - reference/formats.md
      - Planners:
          - reference/planners/stochastic-planners.md
          - reference/planners/robust-planners.md
          - reference/planners/new-products.md
          - reference/planners/expediting.md
          - reference/planners/dual-sourcing.md
          - reference/planners/transport-modes.md
          - reference/planners/replacement.md
      - Python API:
          - reference/api/spareflow.md
          - reference/api/planners.md
      - reference/references.md
