"""The loss and lowest voltage that other tools find in an exported file."""

import opendssdirect as dss
import pandapower as pp
from matpowercaseframes import CaseFrames
from pandapower.converter.matpower import from_mpc


def by_pandapower(path):
    net = pp.from_json(str(path))
    pp.runpp(net, numba=False)
    return 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), net.res_bus.vm_pu.min()


def by_matpower_converter(path):
    """Iron loss stands among the shunts, so their power is counted too."""
    net = from_mpc(str(path))
    statuses = CaseFrames(str(path)).branch["BR_STATUS"]
    for (element, table), status in zip(net._from_ppc_lookups["branch"].to_numpy(), statuses, strict=True):
        net[table].loc[int(element), "in_service"] = bool(status)  # The converter drops it at a ratio of 1.
    pp.runpp(net, numba=False)
    supplied = sum(net[f"res_{table}"].p_mw.sum() for table in ("ext_grid", "sgen", "gen"))
    return 1000 * (supplied - net.res_load.p_mw.sum()), net.res_bus.vm_pu.min()


def by_opendss(path):
    dss.Basic.AllowChangeDir(False)
    dss.Text.Command(f'redirect "{path}"')
    assert dss.Solution.Converged()
    return dss.Circuit.Losses()[0] / 1000, min(dss.Circuit.AllBusMagPu())


TOOLS = {"pandapower": by_pandapower, "matpower": by_matpower_converter, "opendss": by_opendss}
