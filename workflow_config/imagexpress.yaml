# Plates from an ImageXpress (MetaXpress): one file a wavelength, named like
#   TimePoint_1/screen_C07_s1_w1D5F8F51A-3E85-4358-AE51-A465AF87386F.tif
# Use: cellseg run PLATE_FOLDER --out results --config workflow_config/imagexpress.yaml

# Wavelengths are joined; time, plane, plate, well and site become columns. To join the ZStep
# folders into stacks, rename the group `plane` to `z` and exclude the projections.
pattern: '(?i)(?:TimePoint_(?P<time>\d+)/)?(?:ZStep_(?P<plane>\d+)/)?(?P<plate>[^/]+)_(?P<well>[A-Z]{1,2}\d{2})(?:_s(?P<site>\d+))?(?:_(?P<channel>w\d))?(?:[0-9A-F-]{36})?\.tiff?$'
exclude: ['*_thumb*']

# Channel names and the pixel size come from the files. If they have been stripped:
# channel_names: {w1: DAPI, w2: FITC}
