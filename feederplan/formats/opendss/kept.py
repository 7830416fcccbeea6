"""The properties of each OpenDSS class that are taken from the engine."""

_POWER = "phases kv kw kvar conn model vminpu vmaxpu yearly daily duty"
_WINDINGS = "phases conns kvs kvas taps %rs xscarray %noloadloss %imag normhkva ppm_antifloat leadlag"
KEPT = {
    "vsource": "phases basekv pu angle sequence z1 z2 yearly daily duty",
    "line": "phases linecode geometry spacing length units normamps",
    "linecode": "units",
    "wiredata": "normamps",
    "cndata": "normamps",
    "tsdata": "normamps",
    "growthshape": "year mult",
    "transformer": f"{_WINDINGS} rneut xneut maxtap mintap numtaps",
    "autotrans": _WINDINGS,
    "reactor": "phases kv conn normamps",
    "capacitor": "phases kv conn states normamps kvar cuf",
    "load": f"{_POWER} status vlowpu cvrwatts cvrvars cvrcurve zipv rneut xneut pf growth",
    "generator": f"{_POWER} status vpu minkvar maxkvar dispvalue forceon usefuel kva pf dutystart",
    "pvsystem": f"{_POWER} irradiance pmpp %pmpp pf kva %cutin %cutout kvarmax kvarmaxabs effcurve p-tcurve "
    "wattpriority pfpriority varfollowinverter %pminnovars %pminkvarmax temperature "
    "tyearly tdaily tduty dutystart",
    "storage": _POWER,
    "regcontrol": "transformer winding tapwinding vreg band ptratio remoteptratio ctprim r x bus delay reversible "
    "cogen maxtapchange vlimit ptphase ldc_z revvreg revband revr revx revthreshold revdelay revneutral",
    "capcontrol": "element terminal capacitor type ptratio ctratio onsetting offsetting delay delayoff deadtime "
    "voltoverride vmin vmax ctphase ptphase vbus",
    "invcontrol": "derlist mode combimode vvc_curve1 voltwatt_curve voltage_curvex_ref voltwattyaxis "
    "refreactivepower monbus hysteresis_offset",
    "xycurve": "xarray yarray",
}
STATED = {"normamps", "kv", "kva", "pf", "kvar", "yearly", "linecode", "geometry", "wires", "cncables", "tscables"}
"""Of these properties it also matters whether, or in which order, the scripts state them."""
