// A profile's average day, in which a sun at the wrong hour shows before the profile is stored.

import { chart } from "../lib/chart.js";
import { h } from "../lib/dom.js";
import { seriesName } from "../lib/words.js";

/** @import { Line } from "../lib/chart.js" */
/** @import { ImportedProfile } from "../lib/types.js" */

/**
 * Each series is drawn against its own highest hour.
 * @param {ImportedProfile["average_day"]} day
 */
export function averageDay(day) {
  const series = Object.entries(day).map(([name, means], k) => {
    const sizes = means.map((mean) => Math.abs(mean ?? 0));
    const top = Math.max(...sizes);
    const highest = sizes.indexOf(top);
    /** @type {Line[]} */
    const lines = [[]];
    for (const [hour, mean] of means.entries()) {
      const share = (100 * (mean ?? 0)) / (top || 1);
      if (mean === null) lines.push([]);
      else lines.at(-1)?.push([hour, share], [hour + 1, share]);
    }
    const label = `${seriesName(name)}${top ? `, highest at ${String(highest).padStart(2, "0")}:00` : ""}`;
    return { label, lines: lines.filter((line) => line.length), dashed: k > 3 };
  });
  const axes = { about: "The average day", x: "Hour of the day", xStep: 3, xs: [24], ys: [0], height: 210 };
  return (
    series.length > 0 && [
      h("h3", {}, "The average day, in % of each one's highest hour"),
      chart(series, Math.min(innerWidth - 70, 720), axes),
    ]
  );
}
