site_name: bifur
site_description: Bifurcation analysis that checks its own predictions
strict: true
use_directory_urls: false
hooks: [scripts/site_hooks.py]
watch: [README.md, bifur, network_check]
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from elsewhere
  navigation_depth: 2
extra_css: [site.css]
validation: {anchors: warn, omitted_files: warn, absolute_links: warn, unrecognized_links: warn}
not_in_nav: /gallery/*.md
markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.highlight: {noclasses: true, pygments_style: friendly}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warn_unknown_params: true, warn_missing_types: false}
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Learn:
      - tutorial.md
      - circuit-tutorial.md
      - Gallery: gallery/index.md
  - Use:
      - studies.md
      - circuits.md
      - models.md
      - time.md
      - simulate.md
      - results.md
      - figures.md
      - scans.md
      - report.md
      - files.md
      - api.md
      - reference.md
  - Methods:
      - continuation.md
      - mean-field.md
      - network.md
      - steering.md
      - verdicts.md
  - About:
      - paper.md
      - speed.md
      - limits.md
      - other-tools.md
      - code.md
