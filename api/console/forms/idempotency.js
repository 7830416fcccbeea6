// Keys by which the server knows a request that is sent again, so that it acts on it only once.

import { isSameFile } from "./chosen-files.js";

/** @import { Chosen } from "./chosen-files.js" */

export const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/**
 * The imports that may have been stored unseen. They outlive their dialogs, as the files may be dropped anew.
 * @type {Set<{ files: Chosen[], options: string, key: string }>}
 */
const unconfirmed = new Set();

/**
 * Stores an import by `send`, under the same key as any earlier try with these files and options that got no answer.
 * @template Answer
 * @param {Chosen[]} files
 * @param {string} options
 * @param {(key: string) => Promise<Answer>} send
 */
export async function storeOnce(files, options, send) {
  const earlier = [...unconfirmed].find(
    (each) =>
      each.options === options &&
      each.files.length === files.length &&
      each.files.every((file, k) => isSameFile(file, files[k])),
  );
  const sent = earlier ?? { files, options, key: newKey() };
  unconfirmed.add(sent);
  const answer = await send(sent.key);
  unconfirmed.delete(sent);
  return answer;
}
