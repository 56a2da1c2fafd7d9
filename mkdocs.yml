site_name: flightstack
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [scripts/mkdocs_hooks.py]
extra_css: [site.css]
# This theme bundles its fonts and scripts. Its highlighting would load from a CDN.
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - install.md
  - For everyone:
      - faults.md
      - logs.md
  - For the engineer:
      - First flight: first-flight.md
      - configuration.md
      - identify.md
      - power.md
      - px4.md
      - development.md
  - For the pilot:
      - pilot.md
      - field-day.md
      - outdoors.md
  - For the researcher:
      - scenarios.md
      - courses.md
      - lab.md
      - simulation.md
      - cluster.md
      - control.md
      - research.md
      - python.md
      - results.md
  - Reference:
      - commands.md
      - settings.md
      - events.md
      - fault-kinds.md
      - log-format.md
      - px4-parameters.md
      - phases.md
      - shipped.md
