site_name: bkp-models
site_dir: build/site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/site.py]
exclude_docs: "*.py"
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
            separate_signature: true
            merge_init_into_class: true
            docstring_options: { warn_unknown_params: false }
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - Using it: [tutorial.md, sets.md, sizes.md, files.md, command-line.md, python.md, limits.md, what-if.md, extending.md, comparing.md]
  - Trusting it: [guarantees.md, performance.md]
  - Reference: [reference.md, glossary.md, CHANGELOG.md]
  - Formulations: [formulations.md]
  - Developing it: [architecture.md, CONTRIBUTING.md]
