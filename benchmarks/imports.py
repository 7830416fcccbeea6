"""The time and the memory that importing a year of quarter-hours takes, beside those of a tenth of it."""

import tracemalloc
from collections.abc import Callable, Sequence

import numpy as np

from benchmarks import meter_files
from benchmarks.timing import best_of, duration, hardware, table
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.reader import import_profile
from feederplan.formats.reading import File

DAYS = (36, 360)
LAYOUTS: dict[str, Callable[[Sequence[float]], str]] = {
    "CSV": meter_files.plain_csv,
    "Two tariffs' counters": meter_files.tariff_counters,
    "Registers in rows": meter_files.registers_in_rows,
    "NEM12": lambda kwh: meter_files.nem12(meter_files.nem12_channel(kwh)),
    "Green Button": lambda kwh: meter_files.green_button(meter_files.espi_channel([round(1e3 * each) for each in kwh])),
}


def measure(text: str, periods: int) -> tuple[float, float]:
    """Return the processor seconds of an import, and the most MB that it holds at once."""

    def work() -> None:
        profile, _ = import_profile([File("meter", text.encode())], ProfileOptions())
        assert len(profile.hours) == periods

    seconds = best_of(work, repeats=3, budget_s=6)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def main() -> None:
    quarters = np.arange(96 * DAYS[1])
    kwh = (200 - 80 * np.cos(2 * np.pi * quarters / 96) + np.random.default_rng(0).normal(0, 5, len(quarters))).round(3)
    rows = []
    for layout, write in LAYOUTS.items():
        texts = [write(kwh[: 96 * days].tolist()) for days in DAYS]
        (short_s, short_mb), (long_s, long_mb) = (
            measure(text, 96 * days) for text, days in zip(texts, DAYS, strict=True)
        )
        times = duration(short_s), duration(long_s), f"{long_s / short_s:.0f}x"
        memory = f"{short_mb:.1f} MB", f"{long_mb:.0f} MB", f"{long_mb / short_mb:.0f}x"
        rows.append((layout, f"{len(texts[1]) / 1e6:.1f} MB", *times, *memory))
    short, long = (f"{days} days" for days in DAYS)
    print(table(("Layout", "File", f"Time, {short}", long, "Growth", f"Memory, {short}", long, "Growth"), rows))
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
