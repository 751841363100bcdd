# `mkdocs build --strict` writes the manual into build/site, and `mkdocs serve` shows it. Both need the `docs` extra.
site_name: cloakride
site_description: Simulate a city's ride-hailing day under location privacy.
site_dir: build/site
use_directory_urls: false # So that the pages also open from the disk. Only the search needs a server.

theme:
  name: material
  font: false # The reader's own fonts. The site fetches nothing from elsewhere.
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    primary: blue grey
    accent: blue
extra_css: [site/site.css]
extra_javascript: [site/tables.js]

plugins:
  - search:
      separator: '[\s\-.,:;()`]+' # So that max_walk_m finds privacy.max_walk_m.

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

# With --strict, each warning is an error.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: README.md
  - Tutorials:
      - tutorial.md
      - scheme.md
  - How-to guides:
      - inputs.md
      - maps.md
      - speeds.md
      - data.md
      - studies.md
      - results.md
      - api.md
      - policies.md
      - mechanisms.md
      - recipes.md
      - upgrading.md
  - Explanation:
      - model.md
      - behaviour.md
      - sharing.md
      - stops.md
      - privacy.md
      - discounts.md
      - who-pays.md
      - paper.md
      - validation.md
      - performance.md
      - architecture.md
  - Reference:
      - reference/keys.md
      - reference/commands.md
      - reference/python.md
      - reference/formats.md
      - reference/logs.md
      - reference/measures.md
      - glossary.md
