# `mkdocs build` writes the manual into site/. Its navigation is the last table of README.md.
site_name: ODTS
strict: true
use_directory_urls: false  # so that the site opens from a folder, with no server
hooks: [docs/site/hooks.py]
extra_css: [site/style.css]
exclude_docs: |
  site/*.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # its fonts would come from the network
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - abbr
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/site/fields.py]
            preload_modules: [measurement]
            heading_level: 3
            members_order: source
            show_labels: false
            filters: public
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false
            line_length: 90
