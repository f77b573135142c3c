# Percent positive and the H-score of nuclei in a DAB-stained section, as for Ki-67 or ER.
# See docs/tissue.md. The cut-offs are optical densities: set them from your own controls.

stains: h-dab

# share_positive_for_dab is the share of positive nuclei.
markers:
  dab: 0.2

# average_class_score is the H-score, from 0 to 300.
classes:
  - name: strong
    score: 300
    color: red
    when:
      - {column: corrected_mean_dab, above: 0.6}
  - name: moderate
    score: 200
    color: darkorange
    when:
      - {column: corrected_mean_dab, above: 0.4}
  - name: weak
    score: 100
    color: yellow
    positive: dab
  - name: negative
    score: 0
    color: deepskyblue

overlays:
  ellipses: false
