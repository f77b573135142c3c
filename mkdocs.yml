site_name: cellseg
site_description: Outline, count and measure cells in microscope images
use_directory_urls: false  # so that the site also opens from disk
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from the network
hooks:
  - .ci/mkdocs_hooks.py

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: README.md
  - Tutorial:
      - A first run: tutorial.md
      - Correct and teach: correcting.md
  - How-to:
      - Change settings: settings.md
      - Fix a wrong result: troubleshooting.md
      - Correct, import and tune: tuning.md
      - Run a common assay: assays.md
      - Measure and classify cells: analysis.md
      - From a plate to a figure: experiments.md
      - Tissue sections: tissue.md
      - View and export results: report.md
      - Segment z-stacks in 3D: volumes.md
      - Follow cells through time: tracks.md
      - Align channels: alignment.md
      - Add your own rules: own-rules.md
      - Run on a cluster: cluster.md
      - Find ellipses in pictures: ellipses.md
  - Reference:
      - Glossary: glossary.md
      - Image files: formats.md
      - Table columns: columns.md
      - CellProfiler's names: cellprofiler.md
      - The workflow: workflow.md
      - Python and commands: api.md
      - Changelog: CHANGELOG.md
  - Method:
      - The stages: method.md
      - Accuracy: accuracy.md
      - Speed: speed.md
      - Repeat the figures: benchmarks.md
      - Fitters: fitters.md
      - Optimisation: optimize.md
      - Solids: solids.md
  - Development:
      - Contributing: CONTRIBUTING.md
      - Architecture: architecture.md
      - Extending cellseg: extending.md
