// Sending one request, what comes back instead of an answer, and waiting for a server that does not answer.

/** @import { Health, ProblemDocument, ProblemItem } from "./types.js" */

const RETRY_MS = 1000;
/** What a proxy answers for a server that is down. */
const GATEWAY_STATUSES = [502, 503];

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

/** @param {unknown} error */
export const isUnanswered = (error) => error instanceof Refusal && error.status === 0;

/**
 * Throws what a request that failed on its way, or the reading of its body, means to the user.
 * @param {Error} [error]
 * @returns {never}
 */
export function unanswered(error) {
  if (error?.name === "AbortError") throw error;
  throw new Refusal(0, "The server does not answer. Check that it is running.");
}

/**
 * Gives a successful response, or throws a Refusal.
 * @param {string} path
 * @param {string | null} key
 * @param {Omit<RequestInit, "headers"> & { headers?: Record<string, string> }} options
 */
export async function send(path, key, options = {}) {
  const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
  // Relative to the page, so that a proxy may serve both under a prefix.
  const response = await fetch(`.${path}`, { ...options, headers }).catch(unanswered);
  if (response.ok) return response;
  /** @type {Partial<ProblemDocument>} */
  const problem = await response.json().catch(() => ({}));
  if (!problem.detail && GATEWAY_STATUSES.includes(response.status)) unanswered();
  throw new Refusal(response.status, problem.detail ?? `The server answered ${response.status}.`, problem.errors);
}

/** @type {() => Promise<Health | null>} */
export const health = () =>
  send("/healthz", null)
    .then((response) => response.json())
    .catch(() => null);

/** @param {number} ms */
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** @type {Promise<void> | null} */
let comeback = null;

async function askUntilAnswered() {
  do await pause(RETRY_MS);
  while (!(await health()));
  comeback = null;
}

/**
 * Resolves once the server answers again. It never rejects, and never resolves after `signal` has aborted.
 * @param {AbortSignal} [signal]
 * @returns {Promise<void>}
 */
export function whenBack(signal) {
  comeback ??= askUntilAnswered();
  return comeback.then(() => (signal?.aborted ? new Promise(() => {}) : undefined));
}
