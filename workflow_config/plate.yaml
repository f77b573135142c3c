# From a plate to the figures for a paper, on the simulated plate in data/. See docs/experiments.md.
# Use: cellseg run data/plate --out results --config workflow_config/plate.yaml

pattern: '(?P<well>[A-P]\d\d)_s(?P<site>\d)'
channel: DAPI

samples:
  sheet: data/plate.csv  # well, treatment and dose_um
  control: DMSO
  positive_control: positive control
  exclude_flags: [out_of_focus, saturated]
