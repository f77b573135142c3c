# Colonies on a photographed plate. See docs/assays.md.
# Add your own mask, which is white inside the plate: --set mask=PlateTemplate.png

# Keeps colonies of a few pixels, which the judge would take for specks. With 0 it would keep
# pieces of the plate's rim too.
blobs:
  accept: 0.05
  hypotheses: 1
overlays:
  ellipses: false
