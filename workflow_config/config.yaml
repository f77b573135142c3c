# Every cellseg setting. Change what you need; a key that you delete takes its default.

# The folder of images, or one image.
images: data/images

# The folder that receives the results.
results: results

# Typical cell diameter in pixels; auto estimates it from each image, and run once for all images,
# from a sample of them.
diameter: auto

# The channel to segment: its name, its index from 0, or auto for a nuclear stain. All channels are
# measured.
channel: auto

# The search that fits ellipses.
fitter: bmpga

# Seed of the random search.
seed: 0

# What to segment in a z-stack: max (the maximum projection), sharpest (the plane in best focus),
# each (every plane as a field of its own), volume (the whole stack, in 3D), or a plane's index from
# 0. Also called z_mode.
z: max

# A folder of your own label images, named after the images. Gives scores.csv.
truth: null

# The fitters that the compare target runs.
compare: [bmpga, rht, sga, cab, mcs, lorre]

# How many batches the images are divided into; results do not depend on it.
batches: auto

# The most memory that one job may use; an image that needs more fails alone. With auto, a local job
# may use most of the machine's, and a cluster job asks by its files' size.
memory_gb: auto

# Side of a tile in pixels. A field larger than four tiles is segmented tile by tile, and a volume
# with the voxels of sixteen in blocks.
tile_size: 2048

# Width of a pixel in micrometres. Replaces what the files say.
pixel_size_um: null

# Distance between z planes in micrometres. Replaces what the files say.
z_step_um: null

# The order of axes in files that do not state it, such as TYX or ZCYX: P position, T time, Z depth,
# C channel, Y, X, and S for red, green and blue.
axes: null

# New names for the channels: all in order, as [DAPI, GFP], or some by their present name, as {w1:
# DAPI}.
channel_names: []

# Take only files that match one of these globs, such as ['*.nd2', 'day1/*'].
include: []

# Skip files and folders that match one of these globs, such as ['*_thumb*'].
exclude: []

# A regular expression for file names. Files that differ in the group (?P<channel>...) or (?P<z>...)
# are joined into one image; other named groups become table columns.
pattern: null

# An image whose header claims more pixels than this in one plane, or with z: volume in one stack,
# is refused unread.
max_pixels: 1000000000

# An image, or a folder of them named after the images. Only its non-zero pixels count.
mask: null

# A folder of label images, named after the images, to measure in place of cellseg's own.
labels_from: null

# auto leaves out constant margins and gaps, as after rotating or stitching; none takes them for
# real pixels.
padding: auto

# Whether cells are brighter or darker than their background.
polarity: auto

# What is fitted. circle suits beads, droplets and round cells. With z: volume, these are ellipsoids
# and spheres, and cylinder suits rod-shaped cells.
shape: ellipse

# Measure a colour image's stains as channels: h-dab, h-e, or three vectors of optical density, as
# [red, green, blue], with haematoxylin first.
stains: null

# Red, green and blue of bare glass; null takes each image's palest parts.
stain_white: null

# QuPath GeoJSON, ImageJ ROIs or a label image, or a folder of them named after the images. Gives
# each cell a region, and regions.csv.
regions: null

# A gate for each marker, as {CD3: auto, CD8: 120}: on the corrected mean of the channel of that
# name, or a rule like those of classes.
markers: {}

# Named rules; a cell takes the first that it meets. See docs/analysis.md.
classes: []

# Turn and shift the other channels onto the segmented one to measure them.
align: false

# Telling cells from their background.
blobs:
  # local adapts to each cell; thesis is the two-step threshold of Yao (2008).
  method: local
  # The most ways of reading an image to try. auto tries more where the first leaves doubt; 1 is the
  # fast mode.
  hypotheses: auto
  # Whether a small network helps to part the blobs. false leaves the papers' chain alone:
  # thresholds, contours and ellipses.
  network: true
  # What lies around the cells. auto takes tissue for stained colour images, else clear; cytoplasm
  # finds the nuclei inside cell bodies that show as well.
  background: auto
  # Where the outline runs, between the background (0) and the cell's brightness (1). Lower draws
  # cells larger. auto is about 0.45 on a clear background.
  level: auto
  # The faintest outline, as a share of a typical cell's brightness. Lower keeps dimmer cells. auto
  # is about 0.25 on a clear background.
  dimmest: auto
  # The smallest blob, as a share of a typical cell's area. auto is about 0.08.
  smallest: auto
  # A candidate counts as a cell if the judge gives it this probability. Lower keeps objects that
  # look less like cells; 0 keeps all, such as spots and colonies.
  accept: 0.4
  # What parts a threshold's touching cells, besides their outline: dark seams and changes of
  # colour.
  evidence: [seams, colour]
  # Factor of the thesis method's global threshold.
  thesis_a: 1.0
  # Factor of the thesis method's threshold per box.
  thesis_b: 0.38

# Splitting clumps.
ellipses:
  # Scales the time that the search may take.
  effort: 1.0
  # Scales the evidence needed for one more cell in a blob. Higher splits less. What the network has
  # parted stays parted, unless blobs.network is false.
  cell_cost: 1.0

# What `cellseg tune` has learnt from your labels.
tuning:
  # Ways of reading an image that are always tried.
  hypotheses: []
  # Whether the usual hypotheses are tried beside those.
  search: true
  # For each thing that the judge sees, what it adds to the log-odds of being a cell, and of having
  # a close outline.
  judge: {}
  # Where your labels put the outline, beside cellseg's.
  outline:
    # Multiplies each cell's radius within a plane.
    scale: 1.0
    # Is then added to that radius.
    grow_px: 0.0
    # In a volume, multiplies the radius along z.
    scale_z: 1.0
    # Is then added to that radius.
    grow_planes: 0.0

# Cells to drop from labels, tables and counts.
filters:
  # Drop cells with fewer pixels than this; in a volume, in their widest plane.
  min_area_px: 0
  # Drop cells with more pixels than this; in a volume, in their widest plane.
  max_area_px: null
  # Drop cells with a lower confidence (0 to 1).
  min_confidence: 0.0
  # Drop cells that touch the edge of the image, or whose body does, or that touch a volume's first
  # or last plane.
  drop_border: false

# Whole cells, grown from the nuclei.
bodies:
  # Channel (index or name) that shows whole cells; null finds none.
  channel: null
  # What it shows: cytoplasm that dims towards a cell's edge, cytoplasm with a bright cortex, or
  # only membranes.
  stain: auto

# Corrects measured intensities for uneven light.
illumination:
  # An image of an evenly lit field, or one for each channel, as {GFP: flat.tif}.
  flat: null
  # What the camera records in the dark: a number or an image, or one for each channel.
  dark: null
  # Without a flat field: run estimates the shading from a sample of the run's cells.
  shading: null

# How intensities are measured.
intensity:
  # Level taken off for corrected intensities: local (the bare glass near each cell), a number, or
  # one of these for each channel, as [100, local] or {GFP: 100}.
  background: local
  # Width of a ring measured around each cell; 0 measures none.
  ring_width_px: 0
  # Gap between a cell and its ring.
  ring_gap_px: 2

# Bright spots (inclusions, foci) inside cells.
spots:
  # Channel (index or name) in which to find spots; null finds none.
  channel: null
  # Width of a spot at half its height.
  diameter_px: 4.0
  # Least height of a spot, in units of the pixel noise.
  min_snr: 2.0
  # Least height of a spot, in units of its cell's own unevenness.
  min_prominence: 2.5
  # Where to look: in the cell as segmented, or in its body (see bodies.channel).
  within: cell

# Pearson's and Manders' coefficients for each cell.
colocalisation:
  # Channels (index or name) of which each pair is compared; none by default.
  channels: []
  # For Manders' shares, where a channel is present: clear of the background's noise, above Costes'
  # threshold, or above this share of its highest value in the cell.
  threshold: noise
  # Where to look: in the cell as segmented, in its body, or in the cytoplasm between the two (see
  # bodies.channel).
  within: cell

# Haralick's features for each cell.
texture:
  # Channels (index or name) whose texture is measured; none by default.
  channels: []
  # Distance between the pixels that are compared.
  scale_px: 3
  # Where to look: in the cell as segmented, or in its body (see bodies.channel).
  within: cell

# Intensity in shells from middle to edge.
radial:
  # Channels (index or name) whose spread from middle to edge is measured; none by default.
  channels: []
  # Number of shells.
  bins: 4
  # Where to look: in the cell as segmented, or in its body (see bodies.channel).
  within: cell

# The classes around each cell.
neighbors:
  # Cells whose centres are within this distance are neighbours; null counts none.
  radius_um: null

# Conditions, replicates and controls.
samples:
  # CSV or TSV file that gives each image or well its conditions.
  sheet: null
  # Sheet columns or pattern groups that summary.csv is split by; empty takes the sheet's.
  group_by: []
  # Encoding of a sheet that is not Unicode, such as shift_jis; null takes cp1252.
  encoding: null
  # The column whose values are the independent repeats, such as day or animal; null takes the well
  # if there is one, else each image.
  replicate: null
  # The condition that the others are compared with, by its value in the sheet: DMSO, or {drug:
  # none, dose: 0}. Gives comparisons.csv.
  control: null
  # The condition that gets a Z' against the control; null takes one called so.
  positive_control: null
  # The column of doses, for dose curves; null takes one named dose or concentration.
  dose: null
  # Images with one of these flags stay in cells.csv, and are left out of replicates.
  exclude_flags: []

# When an image is flagged.
quality:
  # Flag an image whose focus_score is under this share of the run's median.
  min_focus: 0.75
  # Flag an image in which more of the cells' pixels are saturated.
  max_saturated_share: 0.01
  # Flag an image whose diameter is this many times off the run's median.
  max_diameter_ratio: 1.5

# Pictures of the result.
overlays:
  # Write an overlay of each image.
  enabled: true
  # jpg is small and quick, png is exact.
  format: jpg
  # Draw the ellipses as well as the outlines.
  ellipses: true
  # Colour outlines by class (where classes are set), or each cell differently.
  color_by: class
  # Larger images are scaled down to this.
  max_side_px: 4096

# Files for other tools.
exports:
  # Write a zip of ImageJ ROIs for each image.
  imagej: false
  # Write a GeoJSON file for QuPath for each image.
  qupath: false
  # Write each table as Parquet too (needs the parquet extra).
  parquet: false
  # Write the tracks in the Cell Tracking Challenge's layout.
  ctc: false
  # Write cells.h5ad (needs the anndata extra).
  anndata: false

# The page that sums up a run.
report:
  # Write report.html.
  enabled: true
  # Write the file per image that lets the report show single cells.
  viewer: true

# How far `align` looks.
alignment:
  # The largest shift to look for, along x and y.
  max_shift_px: 25.0
  # The largest rotation; 0 only shifts.
  max_angle_deg: 12.0

# Following cells through time.
tracks:
  # Follow cells along a file's time axis, or through files that differ only in the pattern's
  # (?P<time>...) group.
  enabled: false
  # Seconds between frames. Replaces what the files say.
  interval_s: null
  # The farthest that a cell moves between frames; null takes it from the diameter and the motion
  # that is seen.
  max_step_px: null
  # For how many frames a cell may be missing.
  max_gap: 2
  # Whether cells divide.
  divisions: true
  # Mend cells that are split, merged or missed, by the frames before and after.
  mend: true
  # Leave what all cells move together out of the paths and speeds.
  subtract_drift: false
