// Follows a job's server-sent events to its end. EventSource cannot send a key, so they are read with fetch.

import { Refusal, request, whenBack } from "./api.js";

/** @import { ConvergenceRow, Job } from "./types.js" */

/**
 * Calls `on.step(row)`, `on.status(job)` and, while the stream is cut, `on.cut()`. Resolves to the ended job.
 * @param {string} jobId
 * @param {AbortSignal} signal
 * @param {{ step(row: ConvergenceRow): void, status(job: Job): void, cut(): void }} on
 * @returns {Promise<Job>}
 */
export async function follow(jobId, signal, on) {
  let after = 0;
  for (;;) {
    const turn = await turnInView(signal);
    try {
      const response = await request(`/v1/jobs/${jobId}/events?after=${after}`, { signal: turn.signal });
      for await (const [type, data] of eventsOf(response)) {
        if (type === "end") return data;
        if (type === "status") on.status(data);
        if (type === "step") {
          after = data.position;
          on.step(data);
        }
      }
    } catch (error) {
      if (!turn.signal.aborted && !(error instanceof Refusal && error.mayPass)) throw error;
    }
    if (turn.signal.aborted) continue;
    turn.abort();
    on.cut();
    await whenBack(signal);
  }
}

/**
 * Lasts while the tab is in view. A browser has six connections to a server, which hidden tabs must not use up.
 * @param {AbortSignal} signal
 */
async function turnInView(signal) {
  if (document.hidden)
    await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
  signal.throwIfAborted();
  const turn = new AbortController();
  signal.addEventListener("abort", () => turn.abort(), { signal: turn.signal });
  document.addEventListener("visibilitychange", () => turn.abort(), { signal: turn.signal });
  return turn;
}

/**
 * @param {Response} response
 * @returns {AsyncGenerator<["step", ConvergenceRow] | ["status", Job] | ["end", Job]>}
 */
async function* eventsOf(response) {
  if (!response.body) return;
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (;;) {
    const { done, value } = await reader.read().catch(() => ({ done: true, value: "" }));
    if (done) return;
    const blocks = (rest + value).split("\n\n");
    rest = blocks.pop() ?? "";
    for (const block of blocks) {
      const [type, data] = [/(?:^|\n)event: ([^\n]*)/, /(?:^|\n)data: ([^\n]*)/].map((line) => block.match(line)?.[1]);
      if (data) yield [/** @type {"step" | "status" | "end"} */ (type), JSON.parse(data)];
    }
  }
}
