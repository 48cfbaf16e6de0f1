site_name: cellindex
site_description: Search for crystal unit cells and structures that misses no match
site_dir: build/site
# Links then also work when the site is opened from a folder.
use_directory_urls: false
strict: true
theme:
  name: readthedocs
  highlightjs: false
nav:
  - index.md
  - Walkthroughs:
      - walkthrough-identify.md
      - walkthrough-archive.md
      - walkthrough-python.md
      - walkthrough-service.md
  - Reference:
      - glossary.md
      - identify.md
      - collection.md
      - duplicates.md
      - formats.md
      - storage.md
      - service.md
      - commands.md
      - library.md
      - api.md
      - platforms.md
  - Background:
      - method.md
      - performance.md
      - alternatives.md
      - architecture.md
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
hooks:
  - tests/api_reference.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_options: {warn_missing_types: false}
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
