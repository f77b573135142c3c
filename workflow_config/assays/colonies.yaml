# Colonies on a photographed plate. See docs/assays.md.
# Add your own mask, which is white inside the plate: --set mask=PlateTemplate.png

# Keeps colonies of a few pixels, which the judge would take for specks.
blobs:
  accept: 0
  hypotheses: 1
# Drops only what the judge is sure is no colony, such as pieces of the plate's rim.
filters:
  min_confidence: 0.05
overlays:
  ellipses: false
