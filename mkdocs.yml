site_name: bkp-models
site_dir: build/site
use_directory_urls: false
theme:
  name: material
  font: false # so that the site needs no network
  features: [navigation.footer, content.code.copy, toc.integrate]
extra_css: [site.css]
hooks: [docs/site.py]
exclude_docs: "*.py"
markdown_extensions:
  - pymdownx.arithmatex: { generic: true } # marks the formulas, which docs/site.py turns into MathML
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true }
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
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false }
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Home: index.md
  - problem.md
  - Solving: [tutorial.md, choosing.md, sets.md, sizes.md, limits.md, what-if.md]
  - Modelling: [formulations.md, extending.md, recipes.md, comparing.md]
  - The blocks: [] # docs/site.py adds a page for each file in formulations/
  - Trusting it: [guarantees.md, performance.md]
  - Reference: [command-line.md, python.md, files.md, reference.md, references.md, CHANGELOG.md]
  - Developing it: [CONTRIBUTING.md, architecture.md, benchmarks.md]
