site_name: ecgnet
site_description: Finds the P, QRS and T waves of an ECG, and the intervals between them.
use_directory_urls: false  # So that the pages also open from a disk.
strict: true
hooks: [docs/site/hooks.py]
exclude_docs: |
  site/*.py
  __pycache__/
watch: [README.md, ecgnet, export/README.md]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Delineate:
      - usage.md
      - files.md
      - results.md
      - reports.md
      - studies.md
      - methods.md
  - Train and evaluate:
      - own_network.md
      - labels.md
      - training.md
      - experiments.md
      - evaluation.md
      - Notebooks: notebooks/index.md
  - Deploy:
      - Devices: export/README.md
  - Benchmarks:
      - crossval.md
      - papers.md
      - accuracy.md
      - speed.md
  - Model cards: []  # The hook lists them.
  - Reference:
      - api.md
      - glossary.md
      - upgrading.md
      - architecture.md

theme:
  name: material
  font: false  # The site loads nothing from other hosts.
  icon:
    logo: material/pulse
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [site/style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search:
      separator: '[\s\-,:=()\[\]"`/]+|\.(?!\d)'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
