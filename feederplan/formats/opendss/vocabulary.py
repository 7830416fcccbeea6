"""Which classes, properties, commands and options are passed to the engine, and what becomes of the rest."""

from typing import NamedTuple


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


DATA_CLASSES = _names(
    "linecode loadshape xycurve wiredata cndata tsdata linespacing linegeometry xfmrcode tshape growthshape priceshape"
)
ELEMENT_CLASSES = _names(
    "vsource line transformer autotrans reactor capacitor load generator pvsystem storage regcontrol capcontrol "
    "invcontrol"
)
METER_CLASSES = _names("energymeter sensor")
"""These are passed to the engine only for AllocateLoads, which scales the loads to their readings."""
SWITCHING_CLASSES = _names("fuse recloser relay swtcontrol")
"""Of these devices, only the state in which they leave their element is kept."""
IDLE_CLASSES = _names("monitor fmonitor spectrum tcc_curve dynamicexp")
"""These classes do not change a power flow."""
DISPATCH_CLASSES = _names("storagecontroller gendispatcher")
PASSED_CLASSES = DATA_CLASSES | ELEMENT_CLASSES | METER_CLASSES
RUN_CLASSES = PASSED_CLASSES | SWITCHING_CLASSES | DISPATCH_CLASSES | {"tcc_curve"}
"""The check runs these classes as they are written. The others are idle, or are refused unless they are disabled."""

RENAMED_PROPERTIES = {"kvarlimit": "kvarmax", "pctpmpp": "%pmpp"}
"""Maps the names in older versions of OpenDSS to today's."""
TEXT_PROPERTIES = _names("bank subname bus vbus")
"""These properties take free text but name no file, so they may be passed to the engine."""
LIBRARY_PROPERTIES = _names("usermodel userdata shaftmodel shaftdata dynadll dynadata")
IDLE_PROPERTIES = _names("debugtrace memorymapping eventlog spectrum dynamiceq dynout wdgcurrents phasevoltagereport")
"""These properties write files, or serve studies other than a power flow."""

PASSED_COMMANDS = _names("calcvoltagebases makebuslist reprocessbuses allocateloads setloadandgenkv")
REFUSED_COMMANDS = _names("reconductor rephase remove distribute estimate")
"""These commands change the circuit, and the engine may read or write files when it runs them."""
LATER_COMMANDS = _names("addmarker clearmarkers fncspublish helicspublish gis aggregateprofiles tear_circuit")
"""Only other versions of OpenDSS have these commands. None changes a power flow."""

PASSED_OPTIONS = _names(
    "voltagebases loadmult genmult defaultbasefrequency basefrequency frequency earthmodel allocationfactors cfactors "
    "numallociterations longlinecorrection cktmodel year %growth loadmodel defaultdaily defaultyearly pricesignal "
    "pricecurve"
)

KM_PER_UNIT = {"mi": 1.609344, "kft": 0.3048, "km": 1, "m": 1e-3, "ft": 3.048e-4, "in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}


class Vocabulary(NamedTuple):
    """The engine's own names, in lower case and in its order, which settles abbreviations and bare values."""

    commands: list[str]
    options: list[str]
    properties: dict[str, dict[str, str]]
    """This gives the type of each property, by class."""
