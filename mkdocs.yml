site_name: fsim
site_description: A stabilizer simulator for fermions and Majoranas
site_dir: build/site
use_directory_urls: false  # So that the built files can be opened without a server.
exclude_docs: tools/
hooks: [docs/tools/hooks.py]
extra_css: [theme/manual.css]

theme:
  name: material
  font: false  # The site loads nothing from other hosts.
  features: [navigation.sections, navigation.footer, content.code.copy, toc.follow]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 4}

plugins:
  - search
  - autorefs: {link_titles: false}
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            annotations_path: source
            docstring_style: google
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            filters: ["!^_", "^__call__$"]
            heading_level: 3
            inherited_members: true
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
            show_attribute_values: false

nav:
  - Home: index.md
  - Tutorials:
      - Getting started: getting-started.md
      - Any angle: any-angle.md
      - Magic states and interactions: magic.md
      - States and entanglement: entanglement.md
      - Stabilizer states: stabilizer-states.md
      - Mixed states and purification: purification.md
      - An energy from shadows: shadows.md
      - Hubbard dynamics: hubbard.md
      - A lattice on noisy qubits: lattices.md
      - From checks to a threshold: error-correction.md
      - A molecule's ground state: molecules.md
  - How-tos:
      - Install: installing.md
      - Draw a circuit: drawing.md
      - Shots and probabilities: sampling.md
      - Read checks through ancillas: extraction.md
      - Find detectors and distances: detectors.md
      - Prove what a circuit does: flows.md
      - Convert measured records: records.md
      - Run a campaign: campaigns.md
      - Rare logical errors: rare-errors.md
      - Bring a circuit in: importing.md
      - Encode and export: encodings.md
      - Compare with other simulators: comparing.md
      - Come from stim or OpenFermion: migrating.md
  - Explanations:
      - Three Clifford groups: cliffords.md
      - Engines: engines.md
      - The near-Clifford engine: near-clifford.md
      - Operator propagation: propagation.md
      - Architecture: architecture.md
  - Reference:
      - Circuits: circuits.md
      - Gates: gates.md
      - Operators: operators.md
      - Codes and noise models: codes.md
      - FCIDUMP files: fcidump.md
      - Python overview: reference.md
      - Python API: api.md
      - Command line: command-line.md
      - Limits: limits.md
      - Speed: speed.md
