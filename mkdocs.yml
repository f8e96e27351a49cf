site_name: rsbench
site_description: Plugin-based benchmarking for robust sparse regression
site_dir: build/site
# So that the site works from disk.
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  *.ipynb
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, search.highlight]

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
            extensions: [docs/site_docstrings.py]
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
  - Home: index.md
  - getting-started.md
  - Tutorial: tutorial.md
  - Guides:
      [plugins.md, r.md, ranking.md, entries.md, studies.md, results.md, papers.md, your-data.md, files.md, binary.md,
       clusters.md, reruns.md, tracking.md, stress.md, systems.md]
  - The whole leaderboard: board/index.html
  - gallery.md
  - The methods: [methods.md, auto.md, auto-d-mm.md, cross-validation.md, hard-inputs.md, bibliography.md]
  - Evidence: [leaderboard.md, peers.md, performance.md, reproduction.md, other-papers.md, verdicts.md]
  - Reference:
      [glossary.md, reference/commands.md, reference/rsbench.md, reference/studies.md, reference/rsbench_methods.md,
       reference/rsbench_r.md]
  - The project: [upgrading.md, architecture.md, contributing.md]
