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
      - questions.md
      - training.md
      - buying.md
      - evaluation.md
      - suite.md
      - environments.md
      - own-data.md
      - forecast.md
      - least-cost.md
      - review.md
      - real-demand.md
      - backtest.md
      - planning.md
      - study.md
      - operators.md
      - service.md
      - extending.md
  - Explanation:
      - model.md
      - policy.md
      - traced-advantages.md
      - bound.md
      - results.md
      - paper.md
      - architecture.md
  - Reference:
      - glossary.md
      - tables.md
      - exports.md
      - reports.md
      - formats.md
      - Planners:
          - stochastic-planners.md
          - robust-planners.md
          - new-products.md
          - expediting.md
          - dual-sourcing.md
          - transport-modes.md
          - replacement.md
      - Python API:
          - api/spareflow.md
          - api/planners.md
      - references.md
