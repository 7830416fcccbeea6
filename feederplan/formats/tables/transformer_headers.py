"""What the headers of a table of transformers mean. Its words differ from a line table's: kV_sec, %Z, Pfe."""

import re

from feederplan.formats.cells.words import plain
from feederplan.formats.tables.headers import Label, read_header, topic, unit_of
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.vocabulary import LEXICON

_FIRST = r"pri\w*|hv|ht|high|os|at|from|h|1"
_SECOND = r"sec\w*|sek\w*|lv|lt|low|us|bt|to|l|2"
_BY_WORDS = {
    "no_load_loss": r".*\b(p ?fe|p ?0|no ?load loss\w*|iron|core)\b.*",
    "no_load_current": r".*\b(i ?0|i ?mag|no ?load current|magneti\w+|excit\w+)\b.*",
    "copper_loss": r".*\b(p ?k|p ?cu|p ?cc|load ?loss\w*|copper|short circuit loss\w*)\b.*",
    "x_over_r": r"x ?(over )?r( ratio)?",
    "tap_step": r"tap ?(step|size).*",
    "tap_neutral": r"tap ?(neutral|nom\w*)",
    "tap_position": r"tap ?pos\w*",
    "tap_side": r"tap ?side",
    "tap": r"tap( ratio)?( pu| percent)?|ratio( pu)?",
    "r": r"(percent )?(r ?(1|hl|12)?|[uv]kr|[uv]r|resist\w+)( ?pu| percent| pct| ohms?)?",
    "x": r"(percent )?(x ?(1|hl|12)?|[uv]kx|[uv]x|reactan\w+)( ?pu| percent| pct| ohms?)?",
    "z": r"(percent )?(z ?(1|hl|12)?|[uv] ?(k|cc|sc)|imped\w+|short circuit voltage)( ?pu| percent| pct| ohms?)?",
}
_AS_FOR_LINES = ("from", "to", "id", "name", "status", "closed", "open", "parallel", "max_loading")
_SHARES = ("r", "x", "z", "tap", "no_load_current")


def recognise(layout: Layout, may_be_one: bool) -> None:
    """Relabel a table as transformers, if it has a voltage for each winding and no lengths, or its title says so.

    Without `may_be_one`, it stays a table of lines.
    """
    table = layout.table
    labels = [_label(" ".join([table.heading(at), *table.hints[at : at + 1]])) for at in range(min(table.width, 200))]
    labels += [Label()] * (table.width - len(labels))
    has = {label.meaning for label in labels}
    is_one = topic(table) == "transformers" or (
        {"from_kv", "to_kv", "rating"} <= has and "length" not in layout.meanings and _mostly_step(layout, labels)
    )
    # Distribution transformers stand for the loads behind them.
    are_loads = layout.holds == "loads" and ("bus" in layout.meanings or len(table.rows) > 3)
    if is_one and may_be_one and {"from", "to"} <= has:
        layout.labels, layout.holds = labels, "transformers"
    elif layout.holds == "lines" and {"from_kv", "to_kv"} <= has:
        layout.labels = [new if "_kv" in new.meaning else old for old, new in zip(layout.labels, labels, strict=True)]
    elif is_one and has & {"from_kv", "to_kv"} and layout.holds != "lines" and not are_loads:
        layout.labels, layout.holds = labels, "unplaced transformers"


def _mostly_step(layout: Layout, labels: list[Label]) -> bool:
    meanings = [label.meaning for label in labels]
    one, other = (layout.table.column(meanings.index(side)) for side in ("from_kv", "to_kv"))
    return sum(a != b for a, b in zip(one, other, strict=True)) * 2 > len(one)


def _label(header: str) -> Label:
    header = header.strip()[:200]
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header).replace("%", " percent ")
    text = " ".join(re.findall(r"[a-z]+|\d+", re.sub(r"p\.u\.?|per unit", "pu", plain(spaced))))
    notions, general = set(LEXICON.notions(header)), read_header(header)
    if meaning := next((meaning for meaning, words in _BY_WORDS.items() if re.fullmatch(words, text)), None):
        if meaning in _SHARES:
            unit = re.search(r"pu$|percent|pct|ohm", text)
            return Label(meaning, unit[0].replace("pct", "percent") if unit else None)
        return Label(meaning, unit_of("p", f"in {header}", bracketed=False) if "loss" in meaning else None)
    sides = [side for side, words in (("from", _FIRST), ("to", _SECOND)) if re.search(rf"\b(?:{words})\b", text)]
    if len(sides) == 1 and notions & {"kV", "voltage", "volts", "v", "u"}:
        return Label(f"{sides[0]}_kv", unit_of("kv", header))
    if len(sides) == 1 and "bus" in notions:
        return Label(sides[0])
    if notions & {"kVA", "MVA"} and not notions & {"load", "other"}:
        return Label("rating", "MVA" if "MVA" in notions else "kVA", weak="most" in notions)
    return general if general.meaning in _AS_FOR_LINES else Label()
