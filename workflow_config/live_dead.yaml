# Count live (green) and dead (orange) cells, well by well, in the simulated sample images.
# Use: cellseg run data/images --out results --config workflow_config/live_dead.yaml

include: ['viability_*']
pattern: '_(?P<well>[A-P]\d\d)'

# A cell takes the first class whose conditions it meets. `auto` cuts between the two populations
# of the whole run; give a number to hold the cut fixed from one experiment to the next.
classes:
  - name: dead
    color: darkorange
    when:
      - {column: corrected_mean_red, divided_by: corrected_mean_green, above: auto}
  - name: live
    color: deepskyblue  # stands out on green cells

samples:
  sheet: data/samples.csv
