// The figures of a job or a feeder. Each is fetched, and so drawn, only when it comes near the window.

import { download, get, request } from "./api.js";
import { action, actions, fill, h, notice, section } from "./dom.js";

export function figures(path, signal) {
  const gallery = h("div", { class: "gallery" });
  const node = section("Figures", gallery);
  get(path, signal).then(
    ({ items }) =>
      items.length
        ? fill(
            gallery,
            items.map((item) => figure(item, signal)),
          )
        : node.remove(),
    (error) => signal.aborted || fill(gallery, notice("warn", `The figures are missing. ${error.message}`)),
  );
  return node;
}

function figure({ name, title, svg, png }, signal) {
  const picture = h("div", { class: "picture waiting" }, "Drawing…");

  async function load() {
    const src = URL.createObjectURL(await (await request(svg, { signal })).blob());
    signal.addEventListener("abort", () => URL.revokeObjectURL(src));
    fill(picture, h("img", { src, alt: title })).classList.remove("waiting");
  }

  const whenNear = (entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    observer.disconnect();
    load().catch((error) => fill(picture, error.message, action("Try again", load)));
  };
  const observer = new IntersectionObserver(whenNear, { rootMargin: "200px" });
  observer.observe(picture);
  signal.addEventListener("abort", () => observer.disconnect());

  const saver = (format, path) =>
    action(format, () => download(path, `${name}.${format.toLowerCase()}`), {
      class: "link",
      "aria-label": `${title} as ${format}`,
    });
  return h(
    "figure",
    {},
    h("figcaption", {}, h("span", {}, title), actions(saver("SVG", svg), saver("PNG", png))),
    picture,
  );
}
