site_name: rsbench
site_description: Plugin-based benchmarking for robust sparse regression
site_dir: build/site
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]

extra_css: [tables.css]

validation:
  nav: {omitted_files: warn}
  links: {anchors: warn, unrecognized_links: warn}

markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true, toc_depth: 2}}]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            filters: ["!^_"]
            inherited_members: true

nav:
  - Start: index.md
  - Using it: [studies.md, results.md, papers.md, verdicts.md, reruns.md, your-data.md, clusters.md, stress.md, systems.md]
  - Your method: [plugins.md, leaderboard.md, tracking.md, r.md]
  - Methods and evidence: [methods.md, cross-validation.md, hard-inputs.md, peers.md, auto.md, auto-d-mm.md, reproduction.md, other-papers.md, performance.md]
  - Reference: [reference/rsbench.md, reference/rsbench_methods.md, reference/rsbench_r.md]
  - The project: [architecture.md, contributing.md]
