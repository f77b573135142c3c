# Every cellseg setting. Change what you need; a key that you delete takes its default.

# Typical cell diameter in pixels, or auto to estimate it from each image.
diameter: auto

# The channel to segment: its name, its index from 0, or auto for a nuclear stain. All channels are
# measured.
channel: auto

# The search that fits ellipses.
fitter: bmpga

# Seed of the random search.
seed: 0

# What to segment in a z-stack: max (the maximum projection), sharpest (the plane in best focus),
# each (every plane as a field of its own), or a plane's index from 0.
z: max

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

# An image whose header claims more pixels than this in one plane is refused unread.
max_pixels: 1000000000

# Whether cells are brighter or darker than their ground.
polarity: auto
