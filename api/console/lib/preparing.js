// Says why an answer is slow, while the server compiles a kernel for it.

import { announce, h, notice } from "./dom.js";

const EVERY_MS = 1000;
let [waiting, timer, shown] = [0, null, null];

export const preparingText = (what) => `Preparing ${what}. It is compiled once, at its first use.`;

/** Gives what `answer` gives. Until then, asks the server now and then what it is preparing. */
export async function explained(answer) {
  if (waiting++ === 0) timer = setInterval(ask, EVERY_MS);
  try {
    return await answer;
  } finally {
    if (--waiting === 0) {
      clearInterval(timer);
      show(null);
    }
  }
}

async function ask() {
  const health = await fetch("./healthz")
    .then((response) => response.json())
    .catch(() => ({}));
  if (waiting && health.preparing?.length) show(preparingText(health.preparing.join(" and ")));
}

function show(text) {
  if (text === (shown?.textContent ?? null)) return;
  shown?.remove();
  shown = text && h("div", { id: "preparing" }, notice("info", text));
  if (!shown) return;
  document.body.append(shown);
  announce(text);
}
