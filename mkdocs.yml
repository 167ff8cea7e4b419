site_name: torcheeg_feats
site_description: Batched, differentiable EEG features in PyTorch, with leak-free evaluation
use_directory_urls: false  # so that the pages also open from the disk
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/reference_pages.py]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true  # a family's docstring and signature are completed on import
            extensions: [docs/reference_pages.py]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            docstring_section_style: list
            docstring_options: {warnings: false, ignore_init_summary: true, returns_multiple_items: false}

nav:
  - Start:
      - The first ten minutes: index.md
      - Installing: installing.md
  - Guides:
      - My own recordings: own-recordings.md
      - All of DEAP on a GPU: deap.md
      - Features inside my network: features-in-a-network.md
      - Reading a report: reports.md
      - Long runs and clusters: long-runs.md
  - Data:
      - Loading: data.md
      - File formats: recordings.md
      - Artefacts: artefacts.md
  - Studies:
      - Writing a config: configs.md
      - The automatic study: auto.md
      - The five papers: studies.md
      - Regression: regression.md
      - What the model used: attribution.md
      - Scores and run folders: runs.md
  - Networks:
      - Gradients and gates: gradients.md
      - Hybrid and saved models: models.md
      - Your own network: networks.md
      - Using a GPU: gpu.md
  - Reference:
      - Features: features.md
      - Commands: commands.md
      - Config keys: config-keys.md
      - Glossary: glossary.md
      - API:
          - features: api/features.md
          - functional: api/functional.md
          - selection: api/selection.md
          - models: api/models.md
          - data: api/data.md
          - experiment: api/experiment.md
          - report: api/report.md
          - electrodes: api/electrodes.md
          - errors: api/errors.md
          - testing: api/testing.md
          - reference: api/reference.md
  - Behind it:
      - Benchmarks: benchmarks.md
      - Calibration: calibration.md
      - Extending: extending.md
      - Architecture: architecture.md
