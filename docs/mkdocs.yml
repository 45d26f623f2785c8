# make_site.py gathers the pages, and builds them with this.
site_name: bayes-predation
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [docs/site.css]
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            extensions: [declared_options.py]
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
not_in_nav: models/
nav:
  - Overview: README.md
  - Starting:
      - docs/installing.md
      - docs/tutorial.md
      - docs/coming-from.md
      - docs/glossary.md
      - Notebooks: notebooks/README.md
  - Inputs:
      - docs/input.md
      - docs/priors.md
      - docs/consumption.md
  - Models:
      - docs/model.md
      - docs/feeding.md
      - docs/production.md
      - docs/msvpa.md
      - docs/extending.md
      - docs/sampling.md
  - Results:
      - docs/checks.md
      - docs/advice.md
      - docs/harvest-rules.md
      - docs/review.md
      - docs/report.md
      - docs/results-folder.md
  - Evidence:
      - docs/validation.md
      - docs/performance.md
      - docs/limits.md
  - Reference:
      - docs/commands.md
      - docs/assessment-file.md
      - docs/api.md
      - docs/architecture.md
      - CHANGELOG.md
