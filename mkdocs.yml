# Builds the manual as a web site: ./run python -m mkdocs build --strict
site_name: geopkg
site_description: A package installer for Geogram
# Links name .html files, so that the site can also be read from a disk.
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false  # it would be downloaded from another server
  navigation_depth: 3

extra_css: [site.css]

markdown_extensions:
  - toc:
      permalink: true

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Guides:
      - guides/installation.md
      - guides/getting-started.md
      - guides/network.md
      - guides/writing-packages.md
      - guides/provisioning.md
      - guides/running-an-index.md
      - Other formats: guides/other-formats.md
      - troubleshooting.md
  - Reference:
      - reference/commands.md
      - reference/sources.md
      - reference/store.md
      - reference/manifest.md
      - reference/permissions.md
      - reference/environment.md
      - reference/project-file.md
      - reference/scripting.md
      - reference/diagnostics.md
      - reference/network.md
      - reference/signatures.md
      - reference/index-format.md
      - reference/limits.md
  - Development:
      - architecture.md
      - performance.md
