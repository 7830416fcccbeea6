"""PV output from the weather, by the paper's straight line or by PVWatts, and what a result says of the two."""

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.requests.problem import OutputCurve

NOMINAL_AIR_C, NOMINAL_WIND_M_S = 20, 1
"""The weather at which a module's nominal operating temperature is stated. It stands in for any that is not given."""
_MOUNTING = "open_rack_glass_polymer"
"""pvlib's name for Sandia's thermal coefficients of a module with a glass front and a polymer back, on an open rack."""
_NEARLY_RATED = 0.95
"""PV that never gives this share of its rating leaves the limits untested at its full output."""

WITHOUT_LOSSES = Code.PV_WITHOUT_LOSSES.says(
    "The money rests on PV output that rises in a straight line with the irradiance, with no losses from heat, wiring "
    "or the inverter. A kW of real modules gives about a fifth less. To count the losses, set “PV model” to "
    "“PVWatts, with losses”."
)


def pv_output(irradiance_w_m2: Floats, air_c: Floats, wind_m_s: Floats, curve: OutputCurve) -> Floats:
    """Return PV output per unit of its AC rating, by the curve's model. It is NaN where the irradiance is.

    All arrays have shape (periods,). The air's temperature in degrees Celsius and the wind speed may be NaN too.
    """
    if curve.pv_model == "linear" or np.isnan(irradiance_w_m2).all():
        return np.minimum(irradiance_w_m2 / curve.rated_irradiance_w_m2, 1.0)
    air_c, wind_m_s = np.nan_to_num(air_c, nan=NOMINAL_AIR_C), np.nan_to_num(wind_m_s, nan=NOMINAL_WIND_M_S)
    return _pvwatts(irradiance_w_m2, air_c, wind_m_s, curve)


def _pvwatts(irradiance_w_m2: Floats, air_c: Floats, wind_m_s: Floats, curve: OutputCurve) -> Floats:
    """Return the output of PVWatts version 5 (Dobos, 2014), with Sandia's cell temperature (King et al., 2004)."""
    from pvlib import inverter, pvsystem, temperature  # It takes a second to import, which no other job should pay.

    mounting = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][_MOUNTING]
    cell_c = temperature.sapm_cell(irradiance_w_m2, air_c, wind_m_s, **mounting)
    modules_pu = pvsystem.pvwatts_dc(irradiance_w_m2, cell_c, curve.dc_per_ac, curve.gamma_pct_per_c / 100)
    dc_pu = np.maximum(modules_pu, 0) * (1 - curve.system_losses_pct / 100)
    efficiency = curve.inverter_efficiency_pct / 100
    return np.asarray(np.minimum(inverter.pvwatts(dc_pu, 1 / efficiency, efficiency), 1.0))


def pvwatts_note(output_pu: Floats, hours: Floats, air_c: Floats, wind_m_s: Floats, curve: OutputCurve) -> Message:
    """Say what PVWatts assumed and what it gives. The arrays are those of the periods in which it sets the output."""
    sentences = [
        f"PV output follows PVWatts, with {curve.dc_per_ac:g} kW of modules on an open rack for each kW of a unit's "
        f"AC rating. Each kW of that rating gives {hours @ output_pu:,.4g} kWh in {hours.sum():,.6g} h."
    ]
    for values, column, assumed in (
        (air_c, "air_temperature_c", f"the air was taken to be at {NOMINAL_AIR_C} \N{DEGREE SIGN}C"),
        (wind_m_s, "wind_speed_m_s", f"a wind of {NOMINAL_WIND_M_S} m/s was taken to cool the modules"),
    ):
        if lacking := int(np.isnan(values).sum()):
            where = "" if lacking == len(values) else f" in {lacking:,} of {len(values):,} periods"
            sentences.append(f"For want of {column}{where}, {assumed}.")
    if 0 < output_pu.max() < _NEARLY_RATED:
        sentences.append(
            f"The output never passes {100 * output_pu.max():.0f} % of the rating here, though a cold, clear day can "
            'bring more. The profile "peak-and-light" tests the limits at the full rating.'
        )
    return Code.PV_MODEL.says(" ".join(sentences))
