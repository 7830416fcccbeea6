"""Lists what a pandapower file holds and its reader has not used: tables, columns with content, and settings."""

from collections.abc import Container

from feederplan.formats.assembly import Assembly
from feederplan.formats.pandapower.tables import Net, Row, one_line
from feederplan.solver.documents.faults import listing

_USUAL_OPTIONS = {
    "trafo_model": "t",
    "trafo3w_losses": "hv",
    **dict.fromkeys(["consider_line_temperature", "tdpf", "neglect_open_switch_branches"], False),
    **dict.fromkeys(["enforce_p_lims", "distributed_slack"], False),
}
_HOUSEKEEPING = ("version", "format_version", "converged", "OPF_converged", "sn_mva", "sn_kva", "user_pf_options")
_FILLED_IN = {
    "type": ("b", "wye"),
    **dict.fromkeys(["current_source", "slack_weight", "controllable", "max_step"], (1,)),
    **dict.fromkeys(["leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv"], (0.5,)),
}
"""pandapower writes these values where its user says nothing."""


def account(net: Net, out: Assembly, known: Container[str]) -> None:
    """Note in the reading the tables, columns and settings that were not used. `known` are the tables that are read."""
    for name, rows in net.tables.items():
        if name not in known:
            out.remark("left_out", "The tables {}.", f"{name} ({len(rows)} {'rows' if len(rows) > 1 else 'row'})")
        elif name != "controller" and (columns := _unread(rows)):
            out.reading.left_out.append(f"Of the table {name}, the columns {listing(columns)}.")
    for name, value in net.settings.cells.items():
        if name not in (*_HOUSEKEEPING, *net.settings.read) and _has_content(name, value):
            out.remark("left_out", "The entries {}.", name)
    for option, usual in _USUAL_OPTIONS.items():
        if net.flow_options.cell(option, usual) != usual:
            out.remark("warnings", "These settings of user_pf_options were not applied: {}.", option)


def _unread(rows: list[Row]) -> list[str]:
    """Return the columns that have content and were not read. `name` counts as unread, as only messages use it."""
    read = rows[0].read - {"name"}
    found = (name for row in rows for name, cell in row.cells.items() if name not in read and _has_content(name, cell))
    return [one_line(name, 60) for name in dict.fromkeys(found)]


def _has_content(column: str, cell: object) -> bool:
    return bool(cell) and cell == cell and cell not in _FILLED_IN.get(column, ())
