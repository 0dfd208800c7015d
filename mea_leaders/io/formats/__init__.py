"""One module or small package for each vendor or file format."""

from mea_leaders.io.format import Format
from mea_leaders.io.formats import (
    brainwave,
    eglen,
    electrode_files,
    maxwell,
    meanap,
    native,
    nest,
    phy,
    table,
)
from mea_leaders.io.formats.arrays import reading as arrays
from mea_leaders.io.formats.axion import spike_list, spk
from mea_leaders.io.formats.mcs import hdf5 as mcs_hdf5
from mea_leaders.io.formats.mcs import text as mcs_text
from mea_leaders.io.formats.neo import matlab as neo_matlab
from mea_leaders.io.formats.neo import nix
from mea_leaders.io.formats.neo import raw as neo_raw
from mea_leaders.io.formats.nwb import reading as nwb
from mea_leaders.io.formats.spycode import mat as spycode_mat
from mea_leaders.io.formats.spycode import text as spycode_text

# A file is read by the first format that recognises it, so the most specific come first.
FORMATS: tuple[Format, ...] = (
    native.FORMAT,
    eglen.FORMAT,
    mcs_hdf5.FORMAT,
    nwb.FORMAT,
    nix.FORMAT,
    maxwell.FORMAT,
    brainwave.FORMAT,
    spk.FORMAT,
    neo_raw.NEX,
    neo_raw.PLEXON,
    neo_raw.SPIKE2,
    phy.FORMAT,
    spycode_mat.FORMAT,
    meanap.FORMAT,
    neo_matlab.FORMAT,
    arrays.MAT,
    arrays.NPZ,
    arrays.HDF5,
    spycode_text.FORMAT,
    electrode_files.FORMAT,
    spike_list.FORMAT,
    mcs_text.EXPERIMENTER,
    mcs_text.DATATOOL,
    table.MULTIWELL,
    table.MED64,
    nest.FORMAT,
    table.NEUROEXPLORER,
    table.TIMES,
    table.POTTER,
    table.TABLE,
    table.WIDE,
)
