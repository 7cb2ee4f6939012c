site_name: bayesero
theme:
  name: readthedocs
  highlightjs: false
strict: true
use_directory_urls: false
nav:
  - index.md
  - Data: [tables.md, evidence.md, serology.md, surveys.md, groups.md]
  - Models: [seroprevalence.md, coverage.md, waning.md, catalytic.md, efficacy.md, projection.md]
  - Using them: [fitting.md, diagnostics.md, comparing.md, command-line.md, from-r.md]
  - Reference: [api.md, validation.md, speed.md, architecture.md]
markdown_extensions: [tables, fenced_code]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            filters: ["!^_"]
            docstring_options: { warnings: false }
