// Calls to the public API. Images, files and streams come this way too, so that the key travels in a header only.

import { Refusal, send, unanswered } from "./connection.js";
import { askForKey, storedKey } from "./key.js";
import { explained } from "./preparing.js";

/** @import { Got, Lists, Posted } from "./types.js" */

export { isUnanswered, pause, Refusal, whenBack } from "./connection.js";

/** @typedef {Omit<RequestInit, "headers"> & { json?: object, headers?: Record<string, string> }} Options */

/**
 * @param {string} path
 * @param {Options} options
 */
export async function request(path, { json, ...options } = {}) {
  const headers = { ...options.headers, ...(json && { "Content-Type": "application/json" }) };
  for (;;) {
    const key = storedKey();
    try {
      return await explained(send(path, key, { body: json && JSON.stringify(json), ...options, headers }));
    } catch (error) {
      if (!(error instanceof Refusal && error.status === 401)) throw error;
      if (storedKey() === key && !(await askForKey(key && error.message))) {
        throw new Refusal(401, "This server needs an API key.");
      }
    }
  }
}

/** @type {<Path extends string>(path: Path, signal: AbortSignal) => Promise<Got<Path>>} */
export const get = async (path, signal) => (await request(path, { signal })).json().catch(unanswered);

/** @type {(path: string, signal: AbortSignal) => Promise<Blob>} */
export const getFile = async (path, signal) => (await request(path, { signal })).blob().catch(unanswered);

/** @type {<Path extends string>(path: Path, options?: Options) => Promise<Posted<Path>>} */
export const post = async (path, options) =>
  (await request(path, { method: "POST", ...options })).json().catch(unanswered);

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
    const page = await response.json().catch(unanswered);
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
  link.href = URL.createObjectURL(await response.blob().catch(unanswered));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
