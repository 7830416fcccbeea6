// Says why an answer is slow, while the server compiles a kernel for it.

import { health } from "./connection.js";
import { announce, h, notice } from "./dom.js";

const EVERY_MS = 1000;
let [waiting, timer] = [0, 0];
/** @type {HTMLElement | null} */
let shown = null;

/** @param {string} what */
export const preparingText = (what) => `Preparing ${what}. It is compiled once, at its first use.`;

/**
 * Gives what `answer` gives. Until then, asks the server now and then what it is preparing.
 * @param {Promise<Response>} answer
 */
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
  const preparing = (await health())?.preparing;
  if (waiting && preparing?.length) show(preparingText(preparing.join(" and ")));
}

/** @param {string | null} text */
function show(text) {
  if (text === (shown?.textContent ?? null)) return;
  shown?.remove();
  shown = null;
  if (!text) return;
  shown = h("div", { id: "preparing" }, notice("info", text));
  document.body.append(shown);
  announce(text);
}
