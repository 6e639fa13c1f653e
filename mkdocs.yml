site_name: sddtorch
strict: true
use_directory_urls: false # so that the pages open from disk
theme:
  name: readthedocs
  highlightjs: false # It would come from another site.
extra_css: [style.css]
hooks: [scripts/docs_pages.py]

nav:
  - Home: index.md
  - Tutorials: [method.md, decision.md]
  - Describe your operation: [your-data.md, calibration.md, operations.md, origins.md, customers.md, roads.md]
  - Decide: [evaluation.md, uncertainty.md, fleet.md, price-rules.md, promises.md]
  - Quote live: [serving.md, booking.md, server.md, price-test.md]
  - Train and experiment: [configuration.md, joint.md, tensorboard.md, study.md]
  - Extend: [gradient.md, values.md, extending.md, given-days.md, gym.md, new-rule.md]
  - Reference:
      - results.md
      - model.md
      - settings.md
      - files.md
      - glossary.md
      - api.md
      - performance.md
      - architecture.md
      - contributing.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences

plugins:
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [scripts/docs_names.py]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: public
            heading_level: 2
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
