// The view of one profile, as its import showed it.

import { averageDay } from "../forms/average-day.js";
import { readingOf } from "../forms/reading.js";
import { get } from "../lib/api.js";
import { actions, h, notice } from "../lib/dom.js";
import { warningsOf } from "../lib/parts.js";
import { renameButton } from "../lib/rename.js";
import { moment, profileContent, profileSize } from "../lib/words.js";

/** @import * as Api from "#openapi" */
/** @import { Sent, Visit } from "../lib/types.js" */

/** @typedef {Sent<Api.ProfileOverview>} Overview */

/** @param {Visit} visit */
export async function profileView({ id, signal, refresh }) {
  const profile = /** @type {Overview} */ (await get(`/v1/profiles/${id}/overview`, signal));
  const { builtin, reading } = profile;
  const use = h("a", { class: "button primary", href: `#/?profile=${id}` }, "Use in a job");
  const about = h("p", { class: "lead" }, builtin ? "Built in" : `Stored ${moment(profile.created_at)}`);
  return [
    h(
      "div",
      { class: "title" },
      h("div", {}, h("h1", {}, profile.name || id), about),
      actions(use, !builtin && renameButton("profile", profile, refresh)),
    ),
    profile.description && h("p", {}, profile.description),
    reading ? readingOf({ ...profile, reading }, () => []) : withoutReading(profile),
    !Object.keys(profile.average_day).length &&
      h("p", {}, "It has no chart: an average day needs load or weather in periods of an hour or less."),
  ];
}

/** @param {Overview} profile */
function withoutReading(profile) {
  const why = profile.builtin ? "it is built in" : "an earlier version stored it";
  return [
    notice("plain", `${profileSize(profile)}, with ${profileContent(profile)}.`),
    averageDay(profile.average_day),
    warningsOf(profile.warnings),
    h("p", {}, `No reading of its files was kept, as ${why}.`),
  ];
}
