// Shows the view that the address names. A view is `async ({id, query, signal, refresh}) => nodes`, with one <h1>.

import { h, required } from "./lib/dom.js";
import { showUser } from "./lib/key.js";
import { failure } from "./lib/parts.js";
import { feederView } from "./views/feeder.js";
import { jobView } from "./views/job.js";
import { jobListView } from "./views/job-list.js";
import { feederListView, profileListView } from "./views/library.js";
import { newJobView } from "./views/new-job.js";
import { profileView } from "./views/profile.js";

/** @import { Child } from "./lib/dom.js" */
/** @import { Visit } from "./lib/types.js" */

/** @type {[RegExp, (visit: Visit) => Promise<Child>][]} */
const VIEWS = [
  [/^\/?$/, newJobView],
  [/^\/jobs$/, jobListView],
  [/^\/jobs\/([\w-]+)$/, jobView],
  [/^\/feeders$/, feederListView],
  [/^\/feeders\/([\w-]+)$/, feederView],
  [/^\/profiles$/, profileListView],
  [/^\/profiles\/([\w-]+)$/, profileView],
];

const main = required("main");
/** @type {AbortController | undefined} */
let visit;

async function show() {
  const isFirst = !visit;
  visit?.abort();
  visit = new AbortController();
  const { signal } = visit;
  const [path, search] = location.hash.slice(1).split("?");
  markSection(`#/${path.split("/")[1] ?? ""}`);
  main.ariaBusy = "true";
  const nodes = await build(path, new URLSearchParams(search), signal);
  if (signal.aborted) return;
  const focusedId = main.contains(document.activeElement) && document.activeElement?.id;
  main.replaceChildren(h("div", {}, nodes));
  main.ariaBusy = "false";
  document.title = `${required("main h1").textContent} · Feederplan`;
  if (isFirst) return;
  window.scrollTo(0, 0);
  ((focusedId && document.getElementById(focusedId)) || heading()).focus({ preventScroll: true });
}

/**
 * @param {string} path
 * @param {URLSearchParams} query
 * @param {AbortSignal} signal
 */
async function build(path, query, signal) {
  const [pattern, view] = VIEWS.find(([pattern]) => pattern.test(path)) ?? [];
  if (!pattern || !view) return [h("h1", {}, "There is no such page"), h("a", { href: "#/" }, "Set up a job")];
  try {
    return await view({ id: path.match(pattern)?.[1] ?? "", query, signal, refresh: show });
  } catch (error) {
    return [h("h1", {}, "This page cannot be shown"), failure(error, show, signal)];
  }
}

function heading() {
  return Object.assign(required("main h1"), { tabIndex: -1 });
}

/** @param {string} address */
function markSection(address) {
  for (const link of document.querySelectorAll("header nav a")) {
    link.ariaCurrent = link.getAttribute("href") === address ? "page" : null;
  }
}

required("#skip").addEventListener("click", () => heading().focus());
window.addEventListener("hashchange", show);
// A file that misses its drop zone would otherwise replace the page.
for (const type of /** @type {const} */ (["dragover", "drop"])) {
  window.addEventListener(type, (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault());
}
showUser();
show();
