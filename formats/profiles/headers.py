"""What the columns of a profile mean, and in which unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from formats.grid.words import Lexicon, plain

CLOCK = ("time", "year", "month", "day", "hour", "minute", "period")
SERIES = ("load", "irradiance", "wind_speed", "output")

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
        "scale": "scale scaling factor multiplier mult profile shape level faktor facteur fator",
        "power": "power p leistung puissance potencia potenza мощност* 功率",
        "irradiance": "irradia* irr ghi gti poa insolation radiation radiacion radiacao radiazione rayonnement "
        "ensoleillement einstrahlung globalstrahlung strahlung irraggiamento allsky swgdn инсоляц* радиац* "
        "辐照* 辐射 光照 日射",
        "wind": "wind vent viento vento wiatr* ветер ветра 风",
        "speed": "speed velocity spd geschwindigkeit vitesse velocidad velocidade velocita snelheid скорост*",
        "wind_speed": "ws wspd 风速 風速",
        "output": "output cf yield 出力",
        "capacity": "capacity",
        "generation": "pv solar sun generation gen production photovoltai* erzeugung 光伏",
        "other": "temp bulb temperat* humidity rh pressure direction dir wd gust gusts price cost tariff dni dhi "
        "diff diffuse "
        "direct beam gb gd gr ir clearsky clrsky zenith azimuth albedo cloud precip* prectot* rain dew flag source "
        "uncert* etr etrn quality int sp "
        "latitude longitude lat lon reactive q kvar mvar weekday week температур* 温度",
        "plain": "total system feeder actual active global horizontal of the in de du del la at per pu percent kw mw w "
        "gw kwh mwh kva mva h m s value settlement ending beginning start local utc gmt cet cest lst",
    }
)
_UNITS = {
    "irradiance": {
        "kWh/m2": r"kwh\W*(per)?\W*m",
        "Wh/m2": r"wh\W*(per)?\W*m",
        "kW/m2": r"kw\W*(per)?\W*m",
        "W/m2": r"(w|вт)\W*(per)?\W*[mм]",
        "MJ/m2": r"mj\W*m",
        "J/cm2": r"j\W*cm",
    },
    "wind_speed": {"km/h": r"(km\W*h|kph)", "mph": r"mph", "knots": r"(kn|kts?|knots?)\b", "m/s": r"(m\W*s|mps)\b"},
    "": {"percent": r"(percent|pct)\b", "pu": r"(p\.?u\b|per unit)"}
    | {unit: rf"{unit.lower()}\b" for unit in ("kWh", "MWh", "Wh", "kW", "MW", "GW", "kVA", "MVA", "W")},
}


class Label(NamedTuple):
    meaning: str
    """One of CLOCK or SERIES, "hours", "label", "named" or "skip";
    "power", "generation" and "wind" await their values."""
    exact: bool = False
    """Whether the header says no more than that."""


def known(headers: Sequence[str]) -> int:
    return len({read_header(header).meaning for header in headers[:200]} - {"named", "skip"})


def read_header(header: str) -> Label:
    stem = re.split(r"(?<=.)[(\[]", header, maxsplit=1)[0]
    words = [word for word in _LEXICON.notions(stem) if word != "plain"]
    has = set(words)
    exact = not any(word.startswith("?") and word != "?2" for word in words)
    if "other" in has or re.fullmatch(r"t\d+m|h_sun", plain(stem)):
        return Label("skip")
    if "irradiance" in has or plain(stem).strip() == "g" or unit_of("irradiance", header):
        return Label("irradiance", bool(re.search(r"poa|gti|g\(i\)|plane|irradiance_w_m2", header.lower())))
    if "wind_speed" in has or {"wind", "speed"} <= has or unit_of("wind_speed", header) in ("m/s", "km/h"):
        return Label("wind_speed", exact)
    if "load" in has:
        return Label("load", exact and not has & {"generation", "wind"})
    if ("output" in has and has <= {"output", "power", "scale"}) or {"capacity", "scale"} == has:
        return Label("output", True)
    if has & {"generation", "wind", "output"}:
        return Label("wind" if has == {"wind"} else "generation")
    if has and has <= {"scale", "power"}:
        return Label("power")
    for meaning in ("hours", "hour", "time", *CLOCK, "label"):
        if meaning in has and (exact or meaning == "time"):
            return Label(meaning, True)
    if not words and unit_of("", header):
        return Label("power")
    return Label("hour" if plain(header) == "h" else "named")


def unit_of(meaning: str, text: str) -> str | None:
    text = plain(text[:200]).replace("_", " ").replace("%", " percent ")
    text = re.sub(r"\b([km]) (?=w|va)", r"\1", text)
    units = _UNITS.get(meaning, _UNITS[""])
    return next((unit for unit, pattern in units.items() if re.search(rf"(?<![a-z]){pattern}", text)), None)
