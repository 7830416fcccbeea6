"""Which classes, properties, commands and options are passed to the engine, and what becomes of the rest."""

from typing import NamedTuple


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


DATA_CLASSES = _names(
    "linecode loadshape xycurve wiredata cndata tsdata linespacing linegeometry xfmrcode tshape growthshape"
)
ELEMENT_CLASSES = _names(
    "vsource line transformer autotrans reactor capacitor load generator pvsystem storage regcontrol capcontrol "
    "invcontrol"
)
METER_CLASSES = _names("energymeter sensor")
"""Passed only for AllocateLoads, which scales the loads to their readings."""
SWITCHING_CLASSES = _names("fuse recloser relay swtcontrol")
"""Only the state in which they leave their branch is kept."""
IDLE_CLASSES = _names("monitor fmonitor spectrum tcc_curve priceshape dynamicexp")
"""They do not change a power flow."""
DISPATCH_CLASSES = _names("storagecontroller gendispatcher")
PASSED_CLASSES = DATA_CLASSES | ELEMENT_CLASSES | METER_CLASSES

RENAMED_PROPERTIES = {"kvarlimit": "kvarmax", "pctpmpp": "%pmpp"}
"""As older versions of OpenDSS had them."""
TEXT_PROPERTIES = _names("bank subname bus vbus")
"""Of the properties that take free text, those that name no file."""
LIBRARY_PROPERTIES = _names("usermodel userdata shaftmodel shaftdata dynadll dynadata")
IDLE_PROPERTIES = _names(
    "debugtrace memorymapping eventlog spectrum dynamiceq dynout wdgcurrents controlsignal phasevoltagereport"
)
"""They write files, or serve studies other than a power flow."""

PASSED_COMMANDS = _names("calcvoltagebases makebuslist reprocessbuses allocateloads setloadandgenkv")
REFUSED_COMMANDS = _names("reconductor rephase remove distribute estimate")
"""They change the circuit, and the engine's own may read or write files."""
LATER_COMMANDS = _names("addmarker clearmarkers fncspublish helicspublish gis aggregateprofiles tear_circuit")
"""Of other versions of OpenDSS. None changes a power flow."""

PASSED_OPTIONS = _names(
    "voltagebases loadmult genmult defaultbasefrequency basefrequency frequency earthmodel allocationfactors cfactors "
    "numallociterations longlinecorrection cktmodel"
)
DOUBTFUL_OPTIONS = _names("year loadmodel %growth")
"""They change OpenDSS's answer, and are not followed."""

KM_PER_UNIT = {"mi": 1.609344, "kft": 0.3048, "km": 1, "m": 1e-3, "ft": 3.048e-4, "in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}


class Vocabulary(NamedTuple):
    """The engine's own names, in lower case and in its order, which settles abbreviations and bare values."""

    commands: list[str]
    options: list[str]
    properties: dict[str, dict[str, str]]
    """By class, the type of each property."""
