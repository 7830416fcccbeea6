"""Write a meter's readings in the layouts that utilities use, for the benchmark of imports and for the tests."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

START = datetime(2025, 1, 1)


def _times(count: int, minutes: int = 15) -> list[datetime]:
    return [START + timedelta(minutes=minutes * at) for at in range(count)]


def plain_csv(kwh: Sequence[float]) -> str:
    return "time,Load (kWh)\n" + "".join(f"{time},{each}\n" for time, each in zip(_times(len(kwh)), kwh, strict=True))


def tariff_counters(kwh: Sequence[float]) -> str:
    """Two running counts, for the day and for the night."""
    counts, lines = [8000.0, 5000.0], ["time,Import T1 kWh,Import T2 kWh"]
    for time, each in zip(_times(len(kwh)), kwh, strict=True):
        lines.append(f"{time},{counts[0]:.3f},{counts[1]:.3f}")
        counts[7 <= time.hour < 22] += each
    return "\n".join(lines) + "\n"


def registers_in_rows(kwh: Sequence[float]) -> str:
    """A row for each time and direction. A negative energy is injected."""
    lines = ["Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);Meter;Register;Volume;Eenheid;Validatiestatus"]
    for time, each in zip(_times(len(kwh)), kwh, strict=True):
        period = ";".join(f"{edge:%d-%m-%Y;%H:%M:%S}" for edge in (time, time + timedelta(minutes=15)))
        for way, energy in (("Afname", max(each, 0)), ("Injectie", max(-each, 0))):
            register = f"{way} {'Dag' if 7 <= time.hour < 22 else 'Nacht'}"
            status = "Uitgelezen" if energy else "Geen verbruik"
            lines.append(f"{period};1SAG01;{register};{energy:.3f};kWh;{status}".replace(".", ","))
    return "\n".join(lines) + "\n"


def nem12_channel(
    values: Sequence[object],
    suffix: str = "E1",
    unit: str = "KWH",
    minutes: int = 15,
    nmi: str = "4100000001",
    day: int = 0,
) -> str:
    """The records 200 and 300 of one channel, from `day` days after the start."""
    count = 1440 // minutes
    lines = [f"200,{nmi},E1B1,{suffix},{suffix},,M1,{unit},{minutes},"]
    for at in range(0, len(values), count):
        date = START + timedelta(days=day + at // count)
        lines.append(f"300,{date:%Y%m%d},{','.join(map(str, values[at : at + count]))},A,,,20260101000000,")
    return "\n".join(lines) + "\n"


def nem12(*channels: str) -> str:
    return f"100,NEM12,202601010000,MDP,RETAIL\n{''.join(channels)}900\n"


def espi_block(values: Sequence[float], links: str = "", minutes: int = 15, day: int = 0) -> str:
    """An entry with an IntervalBlock, from `day` days after the start."""
    first = int(START.replace(tzinfo=UTC).timestamp()) + 86_400 * day
    readings = "".join(
        f"<IntervalReading><timePeriod><duration>{60 * minutes}</duration><start>{first + 60 * minutes * at}</start>"
        f"</timePeriod><value>{value}</value></IntervalReading>\n"
        for at, value in enumerate(values)
    )
    return _entry(links, "IntervalBlock", readings)


def espi_channel(values: Sequence[float], number: int = 1, point: str = "1", minutes: int = 15, **about: int) -> str:
    """The three linked entries of a channel. `about` has fields of its ReadingType."""
    own, kind = f"UsagePoint/{point}/MeterReading/{number}", f"ReadingType/{number}"
    related = "".join(f'<link rel="related" href="{href}"/>' for href in (f"{own}/IntervalBlock", kind))
    fields = "".join(f"<{name}>{value}</{name}>" for name, value in ({"uom": 72} | about).items())
    return (
        _entry(f'<link rel="self" href="{own}"/>{related}', "MeterReading", "")
        + espi_block(values, f'<link rel="up" href="{own}/IntervalBlock"/>', minutes)
        + _entry(f'<link rel="self" href="{kind}"/>', "ReadingType", fields)
    )


def green_button(*entries: str, ahead_h: int | None = None) -> str:
    clock = "" if ahead_h is None else _entry("", "LocalTimeParameters", f"<tzOffset>{3600 * ahead_h}</tzOffset>")
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom">\n'
    return f"{head}{clock}{''.join(entries)}</feed>\n"


def _entry(links: str, kind: str, content: str) -> str:
    return f'<entry>{links}<content><{kind} xmlns="http://naesb.org/espi">{content}</{kind}></content></entry>\n'
