# Plates exported from an Operetta or Opera Phenix (Harmony): one file a channel and plane, named like
#   Images/r03c03f01p01-ch1sk1fk1fl1.tiff
# Use: cellseg run PLATE_FOLDER --out results --config workflow_config/operetta.yaml

# Channels and planes are joined; well, site and time become columns.
pattern: '(?P<well>r\d{2}c\d{2})f(?P<site>\d+)p(?P<z>\d+)-(?P<channel>ch\d+)sk(?P<time>\d+)'

# The images hold neither channel names nor the true pixel size. Copy them from Index.idx.xml
# (ChannelName, and ImageResolutionX, which is in metres):
# channel_names: {ch1: Hoechst, ch2: Alexa 488}
# pixel_size_um: 1.196
