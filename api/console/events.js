// Follows a job's server-sent events to its end. EventSource cannot send a key, so they are read with fetch.

import { Refusal, pause, request } from "./api.js";

const RETRY_MS = 1500;

/** Calls `on.step(row)`, `on.status(job)` and, while the stream is cut, `on.cut()`. Resolves to the ended job. */
export async function follow(jobId, signal, on) {
  let after = 0;
  for (;;) {
    try {
      for await (const [type, data] of eventsOf(await request(`/v1/jobs/${jobId}/events?after=${after}`, { signal }))) {
        if (type === "end") return data;
        if (type === "step") after = data.position;
        on[type]?.(data);
      }
    } catch (error) {
      if (!(error instanceof Refusal && error.mayPass)) throw error;
    }
    signal.throwIfAborted();
    on.cut();
    await pause(RETRY_MS);
  }
}

async function* eventsOf(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (;;) {
    const { done, value } = await reader.read().catch(() => ({ done: true }));
    if (done) return;
    const blocks = (rest + value).split("\n\n");
    rest = blocks.pop();
    for (const block of blocks) {
      const [type, data] = [/(?:^|\n)event: ([^\n]*)/, /(?:^|\n)data: ([^\n]*)/].map((line) => block.match(line)?.[1]);
      if (data) yield [type, JSON.parse(data)];
    }
  }
}
