site_name: bstvar
site_description: Smooth transition vector autoregressions, Bayesian and maximum likelihood
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - recipes.md
  - data.md
  - model.md
  - priors.md
  - posterior.md
  - estimation.md
  - checking.md
  - answer.md
  - structural.md
  - identification.md
  - scenarios.md
  - projections.md
  - rivals.md
  - reports.md
  - extending.md
  - pymc.md
  - sstvars.md
  - validation.md
  - architecture.md
  - equations.md
  - api.md
exclude_docs: |
  examples.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.superfences
extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-mml-chtml.js
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
