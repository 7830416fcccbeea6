// The view of one profile.

import { getAll } from "../lib/api.js";
import { h, notice } from "../lib/dom.js";
import { warningsOf } from "../lib/parts.js";
import { profileContent, profileSize } from "../lib/words.js";

/** @import { Visit } from "../lib/types.js" */

/** @param {Visit} visit */
export async function profileView({ id, signal }) {
  const profile = (await getAll("/v1/profiles", signal)).find((each) => each.id === id);
  if (!profile) throw new Error("There is no such profile.");
  return [
    h("h1", {}, profile.name || id),
    notice("plain", `${profileSize(profile)}, with ${profileContent(profile)}.`),
    warningsOf(profile.warnings),
  ];
}
