# Plates from a Yokogawa CellVoyager (CV7000, CV8000): one file a channel and plane, named like
#   screen_D08_T0001F001L01A01Z01C01.tif
# Use: cellseg run PLATE_FOLDER --out results --config cv8000

# Channels and planes are joined; plate, well, time, site and timeline become columns. The number
# after A counts the instrument's actions, and tells apart two that take the same channel.
pattern: '(?P<plate>.+)_(?P<well>[A-Z]{1,2}\d{2,3})_T(?P<time>\d+)F(?P<site>\d+)L(?P<timeline>\d+)(?P<channel_pass>A\d+)Z(?P<z>\d+)(?P<channel>C\d+)\.'
# Dark frames and shading corrections have no well in their names.
include: ['*_T[0-9]*F[0-9]*L[0-9]*A[0-9]*Z[0-9]*C[0-9]*']

# The pixel size, the z step and the stains come from MeasurementDetail.mrf and the files beside it.
# To name the channels in the tables:
# channel_names: {C01: DAPI, C02: GFP}
