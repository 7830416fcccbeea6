// Calls to the public API. Images, files and streams come this way too, so that the key travels in a header only.

import { askForKey, storedKey } from "./key.js";
import { explained } from "./preparing.js";

/** @import { Got, Lists, Posted, ProblemDocument, ProblemItem } from "./types.js" */

/** A problem document. `status` is 0 when the server did not answer. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} detail
   * @param {ProblemItem[]} faults
   */
  constructor(status, detail, faults = []) {
    super(detail);
    this.status = status;
    this.faults = faults;
  }

  get mayPass() {
    return this.status === 0 || this.status === 429 || this.status >= 500;
  }
}

/** @typedef {Omit<RequestInit, "headers"> & { json?: object, headers?: Record<string, string> }} Options */

/**
 * @param {string} path
 * @param {Options} options
 */
export async function request(path, { json, ...options } = {}) {
  for (;;) {
    const key = storedKey();
    const headers = { ...options.headers };
    if (key) headers.Authorization = `Bearer ${key}`;
    if (json) headers["Content-Type"] = "application/json";
    // Relative to the page, so that a proxy may serve both under a prefix.
    const sent = fetch(`.${path}`, { body: json && JSON.stringify(json), ...options, headers });
    const response = await explained(sent).catch(unanswered);
    if (response.ok) return response;
    const refusal = await refusalOf(response);
    if (response.status !== 401) throw refusal;
    if (storedKey() === key && !(await askForKey(key && refusal.message))) {
      throw new Refusal(401, "This server needs an API key.");
    }
  }
}

/**
 * @param {Error} error
 * @returns {never}
 */
function unanswered(error) {
  if (error.name === "AbortError") throw error;
  throw new Refusal(0, "The server does not answer. Check that it is running, and try again.");
}

/** @param {Response} response */
async function refusalOf(response) {
  /** @type {Partial<ProblemDocument>} */
  const problem = await response.json().catch(() => ({}));
  return new Refusal(response.status, problem.detail ?? `The server answered ${response.status}.`, problem.errors);
}

/** @type {<Path extends string>(path: Path, signal: AbortSignal) => Promise<Got<Path>>} */
export const get = async (path, signal) => (await request(path, { signal })).json();

/** @type {<Path extends string>(path: Path, options?: Options) => Promise<Posted<Path>>} */
export const post = async (path, options) => (await request(path, { method: "POST", ...options })).json();

/** @type {(path: string, name: string) => Promise<Response>} */
export const rename = (path, name) => request(path, { method: "PATCH", json: { name } });

/** @param {string} path */
export const remove = (path) => request(path, { method: "DELETE" });

/**
 * The items of every page of a list.
 * @template {keyof Lists} Path
 * @param {Path} path
 * @param {AbortSignal} signal
 * @returns {Promise<Lists[Path][]>}
 */
export async function getAll(path, signal) {
  const items = [];
  for (let after = /** @type {string | null} */ (""); after !== null; ) {
    const response = await request(`${path}?limit=1000${after && `&after=${after}`}`, { signal });
    /** @type {{ items: Lists[Path][], next: string | null }} */
    const page = await response.json();
    items.push(...page.items);
    after = page.next;
  }
  return items;
}

/**
 * Save under the name that the server gives, or else under `name`.
 * @param {string} path
 */
export async function download(path, name = "") {
  const response = await request(path);
  const link = document.createElement("a");
  link.download = response.headers.get("Content-Disposition")?.match(/filename="([^"]+)"/)?.[1] ?? name;
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** @param {number} ms */
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
