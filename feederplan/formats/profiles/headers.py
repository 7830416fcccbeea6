"""What the columns of a profile mean, and in which unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from feederplan.formats.cells.words import Lexicon, plain
from feederplan.formats.profiles.quality import is_quality
from feederplan.solver.documents.profile import PRICES

CLOCK = ("time", "year", "month", "day", "hour", "minute", "period")
FIELDS = {"load": "load_scale", "reactive": "load_q_scale", "irradiance": "irradiance_w_m2"}
"""Maps a column's meaning to the field of the profile that it fills."""
FIELDS |= {"wind_speed": "wind_speed_m_s"} | {name: f"{name}_pu" for name in ("output", "pv_output", "wind_output")}
FIELDS |= {name: name for name in PRICES}
SERIES = tuple(FIELDS)
"""A table is of use if it has one of these. The temperature of the air only goes with an irradiance."""
FIELDS |= {"air_temperature": "air_temperature_c"}
ENERGIES = ("Wh/m2", "kWh/m2", "J/cm2", "MJ/m2", "Wh", "kWh", "MWh", "GWh", "varh", "kvarh", "Mvarh", "kVAh")
WEATHER = ("irradiance", "wind_speed")
OUTPUTS = ("output", "pv_output", "wind_output")

_LEXICON = Lexicon(
    {
        "time": "time times timestamp datetime date dates datum zeit uhrzeit zeitstempel zeitpunkt fecha data tiempo "
        "horodat* temps tijd czas tarih mtu дата время 时间 日期 时刻 日時",
        "year": "year yr yyyy jahr annee ano anno год 年",
        "month": "month mo monat mois mes mese месяц 月",
        "day": "day dy dd tag jour dia giorno день 日",
        "hour": "hour hr he hh stunde heure hora ora uur godzina saat час 小时",
        "minute": "minute minutes minuto",
        "period": "period step timestep interval index idx slot no nr t periode periodo 时段 序号",
        "hours": "hours duration weight dauer duree duracion duracao durata stunden heures horas 时长",
        "label": "label name season scenario case",
        "load": "load loads demand consumption last lastgang netzlast verbrauch* bedarf charge consommation "
        "carga demanda "
        "consumo carico belasting obciaz* yuk beban нагруз* 负荷 負荷 需要",
        "metered": "usage consumed import imported bezug netzbezug stromverbrauch offtake afname verbruik",
        "scale": "scale scaling factor multiplier mult profile shape level faktor facteur fator",
        "reactive": "reactive q kvar mvar kvarh mvarh blind* reactiv* reattiv*",
        "power": "power p energy energie energiemenge energia wirkleistung wirkenergie "
        "leistung puissance potencia potenza vermogen effekt moc мощност* 功率",
        "irradiance": "irradia* irr ghi gti poa insolation radiation radiacion radiacao radiazione rayonnement "
        "ensoleillement einstrahlung globalstrahlung strahlung irraggiamento allsky swgdn инсоляц* радиац* "
        "辐照* 辐射 光照 日射",
        "wind": "wind vent viento vento wiatr* ветер ветра 风",
        "speed": "speed velocity spd geschwindigkeit vitesse velocidad velocidade velocita snelheid скорост*",
        "wind_speed": "ws wspd 风速 風速",
        "output": "output cf yield 出力",
        "capacity": "capacity",
        "pv": "pv solar sun photovoltai* fotovoltai* 光伏",
        "generation": "generation gen production erzeugung generacion geracao produccion produzione opwek*",
        "storage": "storage pumped pumpspeicher",
        "minor": "forecast prognose prognost* residual offshore apparent instant clear",
        "other": "temp bulb temperat* humidity rh pressure direction dir wd gust gusts price cost tariff dni dhi "
        "preis prix precio prijs prezzo diff diffuse "
        "beam gb gd gr ir clearsky clrsky zenith azimuth albedo cloud precip* prectot* rain dew flag "
        "uncert* etr etrn quality "
        "latitude longitude lat lon weekday week toa swtdn terrestrial longwave sunshine illum uv snow* "
        "температур* 温度",
        "other_unless_power": "direct source int",
        "electrical": "voltage spannung spanning tension tensao tensione frequency frequenz hz pf",
        "total": "total totale totaal tot sum summe gesamt",
        "plain": "system feeder actual active global horizontal of the in de du del la at per pu percent kw mw w "
        "gw kwh mwh kva mva h m s value settlement ending beginning start local utc gmt cet cest lst "
        "grid el elec electric onshore aggregated avg average mean real activa ativa attiva actief czynna "
        "head cabecera abgang depart flow",
    }
)
_UNITS = {
    "irradiance": {
        "kWh/m2": r"kw\W?hr?\W*(per)?\W*m",
        "Wh/m2": r"wh\W*(per)?\W*m",
        "kW/m2": r"kw\W*(per)?\W*m",
        "W/m2": r"(w|вт)\W*(per)?\W*[mм]",
        "MJ/m2": r"mj\W*m",
        "J/cm2": r"j\W*cm",
    },
    "wind_speed": {
        "km/h": r"(km\W*(per )?h|kph)",
        "mph": r"(mp\W?h|mi(les?)?\W*(per )?h)",
        "knots": r"(kn|kts?|knots?)\b",
        "m/s": r"(m\W*s(ec)?|mps|м\W*\u0441)\b",
    },
    "": {"percent": r"(percent|pct)\b", "pu": r"(p\.?u\b|per unit)"}
    | {unit: rf"{unit.lower()}\b" for unit in ("kWh", "MWh", "GWh", "Wh", "kW", "MW", "GW", "kVA", "MVA", "W")}
    | {unit: rf"{unit.lower()}\b" for unit in ("kvarh", "Mvarh", "varh", "kVAh", "kvar", "Mvar")}
    | {"A": r"((?<=[(\[])a[)\]]|amps?\b|amperes?\b)"},
}
_SPELLINGS = {
    r"kilo ?watts?|квт|千瓦": " kw",
    r"mega ?watts?|мвт|兆瓦": " mw",
    r"\b([km]) (?=w|va)": r"\1",
    r"(?<=[a-z])(kwh?|mwh)\b": r" \1",
    r"\b([kmg]?w)[ ·⋅*.-]?(?:hours?|hrs?|ч|时|(?<=[·⋅*.-])h)\b": r"\1h",
}
"""These turn other spellings of a unit into the usual one, in turn."""
_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
_THREE_PHASE = re.compile(r"(?i)(?<![a-z\d])(?:3|three)[ _-]?ph(?:ase)?(?![a-z])")
_NO_POWER = re.compile(r"t\d+m|h_sun|sp|[uv][ _]?(?:l[123]|avg|ab|bc|ca|[abc]n)")
"""These are the symbols of a temperature, the sun's height, a pressure and voltages."""
_VOLTS = re.compile(r"(?<!\d)(?<!\d[ _])(?<![a-z])kv(?![a-z])|[(\[]v[)\]]")
"""Matches the unit of a voltage, but not the "11 kV" in a feeder's name."""
_END = re.compile(r"\b(?:end|ending|ende|fin|eind\w*|bis)\b|^(?:he|to|tot)\b")
_PER_ENERGY = re.compile(r"(?:/|\bper) ?[km]wh\b")
_QUANTITY = re.compile(r"consum|consomm|verbrauch|energ|power|leistung|puissance|poten[cz]|vermogen|effekt|volume")
_AIR = re.compile(r"temp(?:erat\w*)?\b|\b(?:t ?2 ?m|t ?amb|t ?air|tdry|dry.?bulb|lufttemp\w*)\b|температур|温度|气温")
_NOT_AIR = re.compile(
    r"dew|wet|modul|cell|panel|pv|array|soil|ground|surface|skin|sea|water|oil|winding|inverter|batter|sensor|logger|"
    r"indoor|room|apparent|feel|sky|source|uncert|flag|max|min|range|coef"
)


class Label(NamedTuple):
    """What a header suggests that its column is."""

    meaning: str
    """This is one of `CLOCK` or `SERIES`, or "hours", "label", "named" or "skip".

    It may also be "power", "generation" or "wind", which the column's values have yet to settle.
    """
    exact: bool = False
    """True if the header says no more than its meaning."""
    minor: bool = False
    """True if any other column of this meaning is to be preferred, as one is to a forecast."""
    technology: str = ""


def known(headers: Sequence[str]) -> int:
    """Return how many different meanings these headers are known to have."""
    return len({read_header(header).meaning for header in headers[:200]} - {"named", "skip"})


def read_header(header: str) -> Label:
    """Return the label that a header suggests. One that is not known gets the meaning "named"."""
    if own := next((meaning for meaning, field in FIELDS.items() if field == header.strip().lower()), None):
        return Label(own, True)
    stem = re.split(r"(?<=.)[(\[\uff08]", header.replace("ReActive", "Reactive"), maxsplit=1)[0]
    if (name := re.sub(r"[ _]per[ _][km]wh$", "", stem.strip().lower()).replace(" ", "_")) in PRICES:
        return Label(name, True)
    if stem and set(_LEXICON.notions(stem)) <= {"plain", "total"} and "load" in _LEXICON.notions(header):
        stem = header.partition("[")[0]  # Total (grid load)
    has, unit = set(_LEXICON.notions(_THREE_PHASE.sub(" ", stem))) - {"plain", "total"}, unit_of("", header) or ""
    if kilo_of(unit, "W") and not unit_of("irradiance", header):
        has -= {"other_unless_power"}
    exact = not any(word in ("minor", "storage", "metered", "electrical") or word.startswith("?") for word in has)
    if has & {"other", "other_unless_power"} or _NO_POWER.fullmatch(plain(stem).strip()) or is_quality(header):
        return Label("skip")
    is_electrical = ("electrical" in has or _VOLTS.search(plain(header))) and not unit and "load" not in has
    if is_electrical or _PER_ENERGY.search(plain(header)) or re.search(r"power.?factor", plain(stem)):
        return Label("skip")
    if "reactive" in has or "var" in unit:
        return Label("reactive", exact)
    if "irradiance" in has or plain(stem).strip() == "g" or unit_of("irradiance", header):
        return Label("irradiance", is_in_plane(header) or "irradiance_w_m2" in header.lower(), "minor" in has)
    if "wind_speed" in has or {"wind", "speed"} <= has or unit_of("wind_speed", header) in ("m/s", "km/h"):
        return Label("wind_speed", exact)
    if "storage" in has:
        return Label("named")
    if has & {"load", "metered"}:
        return Label("load", exact and not has & {"generation", "pv", "wind"}, "minor" in has or unit.endswith("A"))
    if ("output" in has and has <= {"output", "power", "scale"}) or {"capacity", "scale"} == has:
        return Label("output", True)
    if has & {"generation", "pv", "wind", "output"}:
        technology = "".join(has & {"pv", "wind"}) if not {"pv", "wind"} <= has else ""
        return Label("wind" if has == {"wind"} else "generation", exact, "minor" in has, technology)
    if (has and has <= {"scale", "power"}) or (not has and unit):
        return Label("power", minor=unit.endswith(("A", "Wh")))
    for meaning in () if unit.endswith("Wh") else ("hours", "hour", "time", *CLOCK, "label"):
        if meaning in has and (exact or meaning == "time"):
            return Label(meaning, True)
    return Label({"h": "hour", "H": "hour", "MM": "month"}.get(header, "named"))


def is_metered(header: str) -> bool:
    """Return whether a header has a meter's word for consumption, such as "usage" or "import"."""
    return "metered" in _LEXICON.notions(header)


def is_about_time(header: str) -> bool:
    """Return whether a header has a word for a date or a time, whatever else it has, as "usage date" does."""
    return "time" in _LEXICON.notions(header)


def is_end_time(header: str) -> bool:
    """Return whether a header says that its times are the ends of their periods, as "Hour ending" does."""
    words = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).replace("_", " ")
    return bool(_END.search(words)) and not re.search(r"start|begin|from|\bvon\b|debut|inicio", words)


def is_total(header: str) -> bool:
    """Return whether a header says that it is a total, or of all three phases."""
    return "total" in _LEXICON.notions(header) or bool(_THREE_PHASE.search(header))


def is_quantity(header: str) -> bool:
    """Return whether a header names something that is measured, such as a consumption, and so no multiplier."""
    is_total_power = is_total(header) and "power" in _LEXICON.notions(header)
    is_named = is_metered(header) or is_total_power or _QUANTITY.search(plain(header))
    return bool(is_named) and "scale" not in _LEXICON.notions(header)


def is_active_power(header: str) -> bool:
    """Return whether a header speaks of an active power, by a word or by its unit."""
    notions, unit = _LEXICON.notions(header), unit_of("", header)
    return "minor" not in notions and (bool(kilo_of(unit, "W")) if unit else "power" in notions)


def is_net(header: str) -> bool | None:
    """Return True if a load's header calls it net of generation, False if it calls it gross, and else None."""
    words = set(re.findall(r"[a-z]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))))
    if words & {"gross", "native", "brutto", "brute", "bruta", "bruto", "underlying"}:
        return False
    net = {"net", "nett", "netto", "nette", "neta", "netload", "nettolast", "residual", "residuallast"}
    return True if words & net else None


def is_air_temperature(header: str) -> bool:
    """Return whether a header names the temperature of the air, and not that of a module or the dew point."""
    words = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).replace("_", " ")
    return bool(_AIR.search(words)) and not _NOT_AIR.search(words)


def is_price(header: str) -> bool:
    """Return whether a header speaks of a price or a tariff, or has a currency per kWh or MWh."""
    words = "price|tariff|preis|prix|precio|prijs|prezzo"
    return bool(re.search(rf"{words}|(?:[€$£]|eur|usd|gbp|ct) ?{_PER_ENERGY.pattern}", plain(header)))


def is_in_plane(header: str) -> bool:
    """Return whether a header says that its irradiance is that in the plane of the modules."""
    return bool(re.search(r"poa|gti|g\(i\)|(?<!horizontal )plane|tilted", plain(header)))


def height_m(header: str) -> float | None:
    """Return the height in metres that a wind speed's header states, as WS50M does, or None."""
    found = re.search(r"(?<![\d.])([1-9]\d{0,2}) ?m(?![/a-z])", header.lower())
    return float(found[1]) if found else None


def unit_of(meaning: str, text: str) -> str | None:
    """Return the unit that a text names for a column of this meaning, or None.

    Meanings other than irradiance and wind speed share the units of power, energy and current.
    """
    text = plain(text[:200]).replace("_", " ")
    text = re.sub(r"(?<!\d)%", " percent ", text)
    for pattern, spelling in _SPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    units = _UNITS.get(meaning, _UNITS[""])
    return next((unit for unit, pattern in units.items() if re.search(rf"(?<![a-z]){pattern}", text)), None)


def kilo_of(unit: str | None, base: str) -> float | None:
    """Return how many kW a unit of power is if `base` is "W", or kvar if it is "var", and None for another unit.

    An energy counts as that in an hour.
    """
    found = re.fullmatch(rf"([kMG]?){base}h?", unit or "")
    return _PREFIXES[found[1]] if found else None
