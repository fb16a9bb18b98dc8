site_name: stochuc
site_description: Unit commitment under wind and load uncertainty
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false  # which would be fetched from the network
extra_css: [extra.css]

nav:
  - Home: index.md
  - Start:
      - Tutorial: tutorial.md
      - Your own system: your-system.md
      - Your own tables: your-tables.md
  - Model:
      - The two-stage program: model.md
      - Built-in rules: rules.md
      - Writing a rule: writing-rules.md
      - Scenarios: scenarios.md
      - Scenarios from a history: history.md
      - Outages, fast starts and limits: uncertainty.md
  - Solve and judge:
      - Methods: methods.md
      - Solvers: solvers.md
      - Long runs: long-runs.md
      - Checks, comparisons and prices: studies.md
      - Backtests and rolling runs: backtest.md
      - The report: report.md
  - Reference:
      - Command line: cli.md
      - Files: files.md
      - Other tools' cases: formats.md
      - Python API: api.md
      - Glossary: glossary.md
  - Evidence:
      - Benchmarks: benchmarks.md
      - The study of 2020: study.md
      - The paper's results: paper.md
  - Develop:
      - Architecture: architecture.md
      - Contributing: contributing.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

exclude_docs: |
  hooks/
  illustrate.py
hooks: [docs/hooks/mathml.py]

markdown_extensions:
  - toc:
      toc_depth: 3
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

plugins:
  - search
