# ruff: noqa: RUF001
"""Ordinary ways to keep the sample feeder. Each must give the sample's loss."""

import csv
import io
import math
from itertools import zip_longest

import pytest
import xlwt

from tests.formats.uploads import (
    BOTH,
    LINES,
    LINES_CSV,
    LOADS,
    LOADS_CSV,
    LOSS_KW,
    OHM_PER_PU,
    TIES,
    pair,
    read,
    text,
    workbook,
)

LINE_HEAD, LOAD_HEAD = ("From", "To", "R (ohm)", "X (ohm)"), ("Bus", "P (kW)", "Q (kvar)")
NUMBERED = [(number, *line) for number, line in enumerate(LINES, 1)]
IN_MW = [(bus, p / 1000, q / 1000) for bus, p, q in LOADS]
IN_PU = [(a, b, r / OHM_PER_PU, x / OHM_PER_PU) for a, b, r, x in LINES]
WITH_SOURCE = [(1, 0, 0), *LOADS]


def each(rows, *more):
    return [(*row, *more) for row in rows]


def with_ties(header, closed, opened):
    return pair(text(f"from,to,r,x,{header}", each(LINES, closed) + each(TIES, opened)))


def renamed(name):
    lines = [(name(a), name(b), r, x) for a, b, r, x in LINES]
    return lines, [(name(bus), p, q) for bus, p, q in LOADS]


def named(name, separator=","):
    lines, loads = renamed(name)
    return pair(text("", [LINE_HEAD, *lines], separator), text("", [LOAD_HEAD, *loads], separator))


def matrix(name, rows, inside=""):
    return f"{name} = [{inside}\n{text('', rows, ' ')}];\n"


def old_workbook():
    book = xlwt.Workbook()
    for title, rows in {"Lines": [LINE_HEAD, *LINES], "Loads": [LOAD_HEAD, *LOADS]}.items():
        sheet = book.add_sheet(title)
        for at, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(at + 2, column + 1, value)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


HEADERS = [
    ("fbus,tbus,r,x", "bus_i,Pd,Qd"),
    ("FromBus,ToBus,Resistance,Reactance", "BusID,ActivePower,ReactivePower"),
    ("from_node,to_node,r_ohm,x_ohm", "node_id,p_kw,q_kvar"),
    ("Bus1,Bus2,R1,X1", "Name,kW,kvar"),
    ("Node A,Node B,R [Ω],X [Ω]", "Node,Real load (kW),Reactive load (kVAR)"),
    ("i,j,Rij,Xij", "i,PL,QL"),
    ("Bus i,Bus j,r,x", "Bus No.,Pload,Qload"),
    ("Sending end,Receiving end,R (Ohms),X (Ohms)", "Load bus,Peak demand (kW),Reactive demand (kvar)"),
    ("Start node,End node,R,X", "ID,P,Q"),
    ("source,target,r,x", "node,demand_p,demand_q"),
    ("F_BUS,T_BUS,BR_R,BR_X", "BUS,P_LOAD_KW,Q_LOAD_KVAR"),
    ("Von Knoten,Nach Knoten,Widerstand,Reaktanz", "Knoten,Wirkleistung (kW),Blindleistung (kvar)"),
    ("Anfangsknoten,Endknoten,R in Ohm,X in Ohm", "Knotennummer,P in kW,Q in kvar"),
    ("De,À,Résistance,Réactance", "Nœud,Puissance active,Puissance réactive"),
    ("Nodo origen,Nodo destino,Resistencia,Reactancia", "Nodo,Potencia activa,Potencia reactiva"),
    ("Barra de,Barra para,Resistência,Reatância", "Barra,Carga ativa,Carga reativa"),
    ("Da,A,Resistenza,Reattanza", "Nodo,Potenza attiva,Potenza reattiva"),
    ("Van,Naar,Weerstand,Reactantie", "Knooppunt,P,Q"),
    ("Od,Do,Rezystancja,Reaktancja", "Węzeł,Moc czynna,Moc bierna"),
    ('Начало,Конец,"R, Ом","X, Ом"', 'Узел,"Р, кВт","Q, квар"'),
    ("首端节点,末端节点,电阻（Ω）,电抗（Ω）", "节点编号,有功负荷（kW）,无功负荷（kvar）"),
    ("Alku,Loppu,Vastus,Reaktanssi", "Solmu,Pätö,Lois"),
]

LAYOUTS = {
    "xls": {"f.xls": old_workbook()},
    "a workbook named csv": {"f.csv": workbook(A=[LINE_HEAD, *LINES], B=[LOAD_HEAD, *LOADS])},
    "blocks in one sheet": {"f.xlsx": workbook(A=[["Lines"], LINE_HEAD, *LINES, [], ["Loads"], LOAD_HEAD, *LOADS])},
    "blocks with no gap": {"f.csv": LINES_CSV + LOADS_CSV},
    "side by side": {
        "f.xlsx": workbook(
            A=[
                (*a, None, *b)
                for a, b in zip_longest([LINE_HEAD, *LINES], [LOAD_HEAD, *WITH_SOURCE], fillvalue=[None] * 4)
            ]
        )
    },
    "side by side with no gap": {
        "f.csv": text("", [(*a, *b) for a, b in zip([LINE_HEAD, *LINES], [LOAD_HEAD, *LOADS[::-1]], strict=True)])
    },
    "loads in two halves": pair(
        loads=text("Bus,P,Q,Bus,P,Q", [(*a, *b) for a, b in zip_longest(LOADS[:6], LOADS[6:], fillvalue=())])
    ),
    "header on each page": pair(text("from,to,r,x", LINES[:5]) + text("from,to,r,x", LINES[5:])),
    "subtitles": pair(text("from,to,r,x\nMain feeder", LINES[:5]) + text("Laterals", LINES[5:])),
    "markdown": {
        "f.md": text(
            "| From | To | R | X | P | Q |\n|---|---|---|---|---|---|", [("", *row, "") for row in BOTH], " | "
        )
    },
    "spaces in headers": {
        "f.txt": text("Table 2 Line data\nFrom bus To bus R (ohm) X (ohm) P (kW) Q (kvar)", BOTH, " ")
    },
    "spaces and decimal commas": {"f.txt": text("from to r x p q", BOTH, "   ").replace(".", ",")},
    "padding tabs": pair(
        text("from\tto\tr\t\tx", [(a, "", b, r, x) if a < 3 else (a, b, r, x) for a, b, r, x in LINES], "\t")
    ),
    "tabs and spaces mixed": pair(text("", [(f"{a} {b}", r, x) for a, b, r, x in LINES], "\t")),
    "header in a comment": {
        "f.txt": text(
            "% No.(1)|From(2)|To(3)|Pd(kW)(4)|Qd(5)|r(6)|x(7)",
            [(b, a, b, p, q, r, x) for a, b, r, x, p, q in BOTH],
            " ",
        )
    },
    "header in a comment of a csv": pair(text("# to,from,x,r", [(b, a, x, r) for a, b, r, x in LINES])),
    "hint row": pair(loads=text("Bus,P,Q\nthe bus's number,in MW,in Mvar", IN_MW)),
    "header on two rows": pair(
        text("Sending,Receiving,R,X\nnode,node,(ohm),(ohm)", LINES), text(",Load (MW),\nBus,P,Q", IN_MW)
    ),
    "unit in a title": pair(loads=text("Loads in MW\nBus,P,Q", IN_MW)),
    "units beside the numbers": pair(loads=text("Bus,P,Q", [(bus, f"{p} MW", f"{q} Mvar") for bus, p, q in IN_MW])),
    "watts with grouped thousands": pair(
        loads=text("Bus,P (W),Q (var)", [(bus, f'"{p},000"', f'"{q},000"') for bus, p, q in LOADS])
    ),
    "total without a label": pair(loads=LOADS_CSV + ",2270,1140\n"),
    "units spelt apart": pair(loads=text("Bus,P (K W),Q (K V Ar)", LOADS)),
    "ids in exponents": pair(loads=text("Bus,P,Q", [(f"{bus:.1E}".replace(".0", ""), p, q) for bus, p, q in LOADS])),
    "details above unnamed rows": pair(loads=text("Exported,2025-01-31\nRows,11", LOADS)),
    "total on the right": pair(loads=text("Q,P,Bus", [load[::-1] for load in LOADS], tail="1140,2270,TOTAL")),
    "ends in one column": pair(text("Branch,R,X", [(f"{a}-{b}", r, x) for a, b, r, x in LINES])),
    "complex impedances": pair(text("from,to,Z (ohm)", [(a, b, f"{r} + j{x}") for a, b, r, x in LINES])),
    "camel case": pair(
        text(
            "fromNode,toNode,lengthInMeters,resistanceOhmPerKm,reactanceOhmPerKm",
            [(a, b, 2000, r / 2, x / 2) for a, b, r, x in LINES],
        )
    ),
    "a column of units": pair(
        text("Bus1,Bus2,Length,Units,LineCode", [(a, b, 500, "m", f"c{b}") for a, b, _, _ in LINES])
    )
    | {"c.csv": text("Name,R1,X1,R0,X0,Units", [(f"c{b}", 2 * r, 2 * x, 3, 1, "km") for _, b, r, x in LINES])},
    "loads per phase": pair(
        loads=text("bus,P (kW/phase),Q (kvar/phase)", [(bus, p / 3, q / 3) for bus, p, q in LOADS])
    ),
    "Pc and Qc": pair(loads=text("barra,Pc,Qc", LOADS)),
    "voltage limits beside the set point": pair(loads=text("bus,Pd,Qd,Vm,Vmax,Vmin", each(WITH_SOURCE, 1, 1.1, 0.9))),
    "ids with a hash": named(lambda bus: f"#{bus}"),
    "a bus named like a note": named(lambda bus: "SourceBus" if bus == 1 else bus, " "),
    "a misleading file name": {"pv study.csv": LOADS_CSV, "transformer 7.csv": LINES_CSV},
    "statements above spaced blocks": {
        "f.txt": "BusSE = 1;\n\n"
        + text("Bus PD QD\n [MW] [MVAr]", IN_MW, "  ")
        + text("Send. Recv. Line R X", [(a, b, k, r, x) for k, a, b, r, x in NUMBERED], "  ")
    },
    "unnamed, numbered after the ends": pair(text("", [(a, b, k, r, x) for k, a, b, r, x in NUMBERED])),
    "matrices inside a switch": {"f.m": "switch c\ncase 1\n" + matrix("l", NUMBERED) + matrix("b", LOADS) + "end\n"},
    "a credit above unnamed rows": pair(loads=text("# Source: the planning office", LOADS)),
    "total in German": pair(loads=LOADS_CSV + "Summe:,2270,1140\n"),
    "a copied line": pair(LINES_CSV + "2,3,0.65,0.44\n"),
    "a copied load": pair(loads=LOADS_CSV + "3,200,95\n"),
    "two loads at a bus": pair(loads=text("Bus,P,Q", [(2, 100, 50), (2, 20, 10), *LOADS[1:]])),
    "two circuits": pair(text("id,from,to,r,x", [("a", 1, 2, 0.84, 0.62), ("b", 1, 2, 0.84, 0.62), *NUMBERED[1:]])),
    "a column of circuits": pair(text("from,to,r,x,parallel", [(a, b, 2 * r, 2 * x, 2) for a, b, r, x in LINES])),
    "ids from 0": named(lambda bus: bus - 1),
    "gapped ids": named(lambda bus: 1000 - 17 * bus),
    "names": named(lambda bus: f"Farm {'ABCDEFGHIJKLM'[bus]}"),
    "names with numbers between tabs": named(lambda bus: f"Bus {bus}", "\t"),
    "ids with a point": named(lambda bus: f"1.{bus}"),
    "ids spelt two ways": pair(loads=text("Bus,P,Q", renamed(lambda bus: f"Bus {bus:03}")[1])),
    "lines by name, loads by id and name": pair(
        named(lambda bus: f"N{bus}")["a.csv"],
        text("Bus,Name,P,Q", [(bus + 50, f"N{bus}", p, q) for bus, p, q in LOADS]),
    ),
    "saved by NumPy": pair(
        *(text("", [[f"{value:.18e}" for value in row] for row in rows], " ") for rows in (LINES, LOADS))
    ),
    "saved by pandas": pair(
        text(",from_bus,to_bus,r_ohm,x_ohm", NUMBERED),
        text(",bus,p_mw,q_mvar", [(k, *row) for k, row in enumerate(IN_MW)]),
    ),
    "parents": {"f.csv": text("Node,Parent,R,X,P,Q\n1,,,,0,0", [(b, a, *rest) for a, b, *rest in BOTH])},
    "all lines reversed": {"f.csv": text("from,to,R,X,P,Q", [(b, a, *rest) for a, b, *rest in BOTH])},
    "some lines reversed": pair(text("from,to,r,x", [(b, a, r, x) if b % 2 else (a, b, r, x) for a, b, r, x in LINES])),
    "ties that repeat a load": {"f.csv": text("from,to,R,X,P,Q,status", [*each(BOTH, 1), (*TIES[0], 150, 70, 0)])},
    "status 1 is closed": with_ties("status", 1, 0),
    "status 1 is open": with_ties("status", 0, 1),
    "status in words": with_ties("Switch state", "Closed", "OPEN"),
    "normally open": with_ties("switch", "N.C.", "N.O."),
    "in service": with_ties("in_service", "True", "False"),
    "yes and no": with_ties("Tie line?", "No", "Yes"),
    "ticks": with_ties("Open", "", "x"),
    "type tie": with_ties("Type", "cable", "tie"),
    "status all 0": pair(text("from,to,r,x,status", each(LINES, 0))),
    "switches that are all closed": pair(text("from,to,r,x,switch", [(*line, line[0] % 2) for line in LINES])),
    "ties under a title": pair(LINES_CSV + text("Tie lines", TIES)),
    "ties in a sheet": {
        "f.xlsx": workbook(Lines=[LINE_HEAD, *LINES], Ties=[LINE_HEAD, *TIES], Loads=[LOAD_HEAD, *LOADS])
    },
    "ties listed by their ends": pair(LINES_CSV + text("", TIES)) | {"open lines.csv": "from,to\n9,6\n11,12\n"},
    "ohm per mile and feet": pair(
        text("from,to,Length (ft),R (ohm/mile),X (ohm/mile)", [(a, b, 2640, 2 * r, 2 * x) for a, b, r, x in LINES])
    ),
    "milliohm": pair(text("from,to,R (mΩ),X (mΩ)", [(a, b, 1000 * r, 1000 * x) for a, b, r, x in LINES])),
    "ohm beside per unit and zero sequence": pair(
        text("from,to,R0,X0,R (pu),X (pu),R (ohm),X (ohm)", [(a, b, 9, 8, 1, 2, r, x) for a, b, r, x in LINES])
    ),
    "conductors": pair(text("from,to,Conductor,Length (km)", [(a, b, f"C{b}", 2) for a, b, _, _ in LINES]))
    | {
        "c.csv": text(
            "Conductor,R (ohm/km),X (ohm/km),Ampacity (A)", [(f"c{b}", r / 2, x / 2, 200) for _, b, r, x in LINES]
        )
    },
    "kW and power factor in percent": pair(
        loads=text("Bus,kW,PF (%)", [(bus, p, 100 * p / math.hypot(p, q)) for bus, p, q in LOADS])
    ),
    "kW and kVA": pair(loads=text("Bus,kW,kVA", [(bus, p, math.hypot(p, q)) for bus, p, q in LOADS])),
    "phases": pair(
        loads=text("Bus,Pa,Qa,Pb,Qb,Pc,Qc", [(bus, p / 2, q / 4, p / 4, q / 4, p / 4, q / 2) for bus, p, q in LOADS])
    ),
    "generation beside load": pair(
        loads=text(",Generation,,Load,\nBus,kW,kvar,kW,kvar", [(bus, 10, 5, p + 10, q + 5) for bus, p, q in LOADS])
    ),
    "a table of generators": pair(loads=LOADS_CSV + "6,50,0\n") | {"generators.csv": "Bus,P (kW)\n6,50\n"},
    "a load out of service": pair(loads=text("Bus,P,Q,In service", [*each(LOADS, 1), (6, 500, 0, 0)])),
    "bus types and load models": pair(
        text("FROM,TO,R,X,B,STATUS,TAP", each(LINES, 0, 1, 1)),
        text("NODES,Tb,PD,QD,Pct,Ict,Zct", [(bus, int(bus == 1), p, q, 1, 0, 0) for bus, p, q in WITH_SOURCE]),
    ),
    "results beside the data": pair(text("from,to,r,x,P flow (kW),Loss (kW),R/X", each(LINES, 7, 8, 9))),
    "unnamed, with B": pair(text("", each(LINES, 0)), text("", LOADS)),
    "unnamed, with kV": pair(text("", each(LINES, 11)), text("", LOADS)),
    "unnamed, with status": pair(text("", each(LINES, 1) + each(TIES, 0)), text("", LOADS)),
    "unnamed, numbered, from 0": pair(
        text("", [(k, *line) for k, line in enumerate(renamed(lambda bus: bus - 1)[0], 1)]),
        text("", renamed(lambda bus: bus - 1)[1]),
    ),
    "unnamed, numbered loads": pair(text("", [(k, *load) for k, load in enumerate(LOADS, 1)]), text("", LINES)),
    "unnamed, with bus types": pair(
        text("", LINES), text("", [(bus, 3 if bus == 1 else 1, p, q) for bus, p, q in WITH_SOURCE])
    ),
    "unnamed, one table": {"f.dat": text("", [(k, *row) for k, row in enumerate(BOTH, 1)], " ")},
    "unnamed, load first": {"f.dat": text("", [(a, b, p, q, r, x) for a, b, r, x, p, q in BOTH], " ")},
    "unnamed blocks": {"f.txt": "12\n\n" + text("", LOADS, " ") + "\n" + text("", NUMBERED, " ")},
    "unnamed names": pair(*(text("", rows) for rows in renamed(lambda bus: f"n{bus}"))),
    "script": {
        "f.m": "clc; clear all;\n"
        + matrix("m", WITH_SOURCE)
        + matrix("l", NUMBERED)
        + "for i=1:11\n R(i,1)=l(i,4)/2;\nend\n"
    },
    "function with comments inside": {
        "f.m": "function d = data()\n"
        + matrix("d.branch", LINES, "\n% From  to  r  x")
        + matrix("d.bus", IN_MW, " % MW and Mvar")
    },
    "matrix with ties": {"f.m": matrix("branch", [*LINES, ["% tie lines"], *TIES]) + matrix("bus", LOADS)},
    "matrices on one line": {
        "f.m": f"a = [{text('', LINES).replace(chr(10), '; ')}]; b = [{text('', LOADS).replace(chr(10), '; ')}];"
    },
    "vectors": {
        "f.m": "".join(
            f"{name} = {list(values)};\n"
            for name, values in zip(["from", "to", "R", "X", "P", "Q"], zip(*BOTH, strict=True), strict=True)
        )
    },
}

BASES = {
    "note": pair("Base voltage: 11 kV\n" + LINES_CSV),
    "cells below the table": pair(loads=LOADS_CSV + "Base kV,11\n"),
    "cells in the margin": {
        "f.xlsx": workbook(A=[LINE_HEAD, (*LINES[0], None, "Base kV", 11), *LINES[1:]], B=[LOAD_HEAD, *LOADS])
    },
    "volts": pair(loads=text("Bus,P,Q,Vnom (V)", each(LOADS, 11000))),
    "volts without a unit": pair() | {"c.csv": "Vbase,Sbase\n11000,10\n"},
    "volts with grouped thousands": pair("# Nominal voltage = 11,000 V\n" + LINES_CSV),
    "unnamed column": pair(text("", each(LINES, 11)), text("", LOADS)),
    "sheet of settings": {
        "f.xlsx": workbook(
            Info=[
                ("Parameter", "Value", "Unit"),
                ("Base voltage", 11, "kV"),
                ("Base power", 10, "MVA"),
                ("Slack bus", 1),
            ],
            A=[("from", "to", "r (p.u.)", "x (p.u.)"), *IN_PU],
            B=[LOAD_HEAD, *LOADS],
        )
    },
    "title with both bases": pair(text("Line data in per unit (Sbase = 10 MVA; Vbase = 11 kV)\nfrom,to,r,x", IN_PU)),
    "script": {
        "f.m": "vbase = 11e3; % V\nsbase = 10000; % base power (kVA)\nvref = 1.0;\n% from to R(pu) X(pu)\n"
        + matrix("a", IN_PU)
        + "% bus P(pu) Q(pu)\n"
        + matrix("b", [(bus, p / 1e4, q / 1e4) for bus, p, q in LOADS])
    },
}


@pytest.mark.parametrize(("lines", "loads"), HEADERS)
def test_headers(lines, loads):
    """The columns come in reverse, so only their headers can tell what they are; Finnish falls back on their order."""
    turn = (lambda row: row) if lines.startswith("Alku") else (lambda row: row[::-1])
    tables = (
        [turn(row) for row in [[cell.strip() for cell in _cells(head)], *rows]]
        for head, rows in ((lines, LINES), (loads, LOADS))
    )
    assert read(pair(*(text("", rows, ";") for rows in tables))).base_case.loss_kw == LOSS_KW


def _cells(header):
    return next(csv.reader([header]))


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name):
    assert read(LAYOUTS[name]).base_case.loss_kw == LOSS_KW


@pytest.mark.parametrize("name", BASES)
def test_base_values_in_the_files(name):
    assert read(BASES[name], base_kv=None).base_case.loss_kw == LOSS_KW


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *(
            (encoding, "Départ;Arrivée;R;X")
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        ("cp1251", "Начало;Конец;Активное сопротивление;Реактивное сопротивление"),
        ("gbk", "首端节点;末端节点;电阻;电抗"),
    ],
)
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings(encoding, header, line_end):
    found = read(pair(text(header, LINES, ";").replace(".", ",").replace("\n", line_end).encode(encoding)))
    assert found.base_case.loss_kw == LOSS_KW
    assert [column.column for column in found.reading.tables[0].columns] == header.split(";")
