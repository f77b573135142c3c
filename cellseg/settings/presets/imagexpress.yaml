# Plates from an ImageXpress (MetaXpress): one file a wavelength and plane, named like
#   TimePoint_1/ZStep_2/screen_C07_s1_w1D5F8F51A-3E85-4358-AE51-A465AF87386F.tif
# Use: cellseg run PLATE_FOLDER --out results --config imagexpress

# Wavelengths and ZStep folders are joined; time, plate, well and site become columns. ZStep_0 is the
# instrument's projection, which is used only for a wavelength that has no planes. The time is that
# of the TimePoint folder, or else of a last _t in the name.
pattern: '(?i)(?=(?:TimePoint_|(?:ZStep_\d+/)?[^/]+(?-i:_t))(?P<time>\d+?)(?:/|(?:_?[0-9A-F-]{36})?\.tiff?$))?(?:TimePoint_\d+/)?(?:ZStep_(?:0+|(?P<z>\d+))/)?(?P<plate>[^/]+?)_(?P<well>[A-Z]{1,2}\d{2})(?:_s(?P<site>\d+?))?(?:_(?P<channel>w\d+?))?(?:_t\d+?)?(?:_?[0-9A-F-]{36})?\.tiff?$'
exclude: ['*_thumb*']

# Channel names, the pixel size and the z step come from the files. If they have been stripped:
# channel_names: {w1: DAPI, w2: FITC}
