site_name: Orecast
use_directory_urls: false
theme:
  font: false
  palette: { primary: blue grey }
  features: [navigation.sections, content.code.copy]
plugins:
  - search:
      separator: '[\s\-,:!=\[\]()"`/]+|\.(?!\d)' # not at underscores, which keys hold
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, tables, { toc: { permalink: true } }]
validation: { anchors: warn, omitted_files: warn }
nav:
  - index.md
  - Begin: [app.md, tutorial.md, open-pit.md, block-cave.md, short-term.md]
  - Go further: [geology.md, pushbacks.md, money.md, own-plans.md, what-if.md, running.md, python.md]
  - Look up: [study-reference.md, formats.md, results.md, api.md, examples.md]
  - Check us: [methods.md, validation.md, architecture.md]
