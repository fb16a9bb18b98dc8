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
  - Model:
      - Built-in rules: rules.md
      - Writing a rule: writing-rules.md
      - Scenarios: scenarios.md
      - Scenarios from a history: history.md
  - Solve and judge:
      - Methods: methods.md
      - Solvers: solvers.md
      - Long runs: long-runs.md
      - Checks, prices and backtests: studies.md
      - The report: report.md
  - Reference:
      - Command line: cli.md
      - Files: files.md
      - Other tools' cases: formats.md
      - Python API: api.md
  - Evidence:
      - Benchmarks: benchmarks.md
      - The paper's results: paper.md
  - Develop:
      - Architecture: architecture.md
      - Contributing: contributing.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

exclude_docs: hooks/
hooks: [docs/hooks/mathml.py]

markdown_extensions:
  - toc:
      toc_depth: 3
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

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
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 88
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
