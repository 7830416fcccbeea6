// A place to drop files, which is also a file chooser for the mouse and the keyboard.

import { h } from "./dom.js";

export function dropzone({ label, hint, multiple }, onFiles) {
  const take = (files) => files.length && onFiles([...files]);
  const onchange = () => {
    take(input.files);
    input.value = ""; // Or the same file, once mended, could not be chosen again.
  };
  const input = h("input", { type: "file", class: "unseen", multiple, onchange });
  const handlers = {
    ondragover: () => zone.classList.add("over"),
    ondragleave: () => zone.classList.remove("over"),
    ondrop: (event) => {
      zone.classList.remove("over");
      take(event.dataTransfer.files);
    },
  };
  const zone = h(
    "label",
    { class: "dropzone", ...handlers },
    input,
    h("span", {}, label),
    hint && h("small", {}, hint),
  );
  return zone;
}
