# `make docs` builds the site into build/site. Its pages fetch nothing from the network.
# Search needs a server, such as `.venv/bin/mkdocs serve`.
site_name: sostools_py
site_description: Sum-of-squares programming and global polynomial optimization, with checked answers
site_dir: build/site
use_directory_urls: false  # so that the pages open from a folder, without a server
strict: true
hooks: [docs/site/hooks.py]
extra_css: [site/style.css]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /source/
watch: [README.md, demos, sostools_py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  icon:
    logo: material/sigma
  palette:
    primary: indigo
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
    - toc.follow

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search:
      separator: '[\s\-.,()=]+'  # so that "minimize" finds sos.minimize(...)
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            docstring_style: google
            filters:
              - "!^_"
              - "^__call__$"
              # Members that the package's own modules share, and that users should not rely on.
              - "!^(decisions_in|epigraph|fresh_symbols|from_monomials|names|of|raised_by)$"
              - "!^(read|refusal|require_convex|require_own|scaled|scaled_atoms|scaled_matrices)$"
              - "!^(inheriting|seek_atoms|terms|tidied|with_decisions|with_step|with_terms)$"
            inherited_members: true
            line_length: 100
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-program.md
      - tutorials/global-minimum.md
      - tutorials/infeasibility.md
      - tutorials/kissing-number.md
      - tutorials/filter.md
      - tutorials/pendulum.md
      - tutorials/power-grid.md
      - tutorials/bell.md
      - tutorials/porting.md
  - Manual:
      - programs.md
      - optimization.md
      - branching.md
      - proofs.md
      - coq.md
      - formulas.md
      - complex.md
      - operators.md
      - control.md
      - regions.md
      - structure.md
      - families.md
      - solvers.md
      - formats.md
      - ampl.md
      - gams.md
      - smtlib.md
      - migrating.md
  - Reference:
      - api.md
      - api/expressions.md
      - api/optimization.md
      - api/programs.md
      - api/proofs.md
      - api/files.md
      - api/control.md
      - api/plot.md
      - api/compat.md
      - api/types.md
      - kernel.md
      - benchmarks.md
      - architecture.md
