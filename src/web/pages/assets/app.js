// @ts-check
// The pages work without this script. It adds suggestions, drag to zoom, keys, and the refresh.
"use strict";

const prefix = document.documentElement.dataset.prefix ?? "";

function setUpSearch() {
  const input = /** @type {HTMLInputElement | null} */ (document.getElementById("search"));
  const list = document.getElementById("suggestions");
  if (!input?.form || !list) return;

  input.addEventListener("input", async () => {
    const term = input.value.trim();
    const response = term ? await fetch(`${location.origin}${prefix}/ajax/find?term=${encodeURIComponent(term)}`) : null;
    /** @type {{host: string, service: string | null, url: string, inactive: string | null}[]} */
    const found = response?.ok ? await response.json() : [];
    if (term !== input.value.trim()) return;
    list.replaceChildren(...found.map(({ host, service, url, inactive }) => {
      const link = document.createElement("a");
      link.href = url;
      link.textContent = (service ? `${host} / ${service}` : host) + (inactive ? " (inactive)" : "");
      return link;
    }));
    list.hidden = found.length === 0;
  });
  input.form.addEventListener("keydown", (event) => {
    const stops = [input, ...list.querySelectorAll("a")];
    const step = { ArrowDown: 1, ArrowUp: stops.length - 1 }[event.key];
    if (event.key === "Escape") {
      list.hidden = true;
      input.focus();
    } else if (step !== undefined && !list.hidden) {
      event.preventDefault();
      stops[(stops.findIndex((stop) => stop === document.activeElement) + step) % stops.length].focus();
    }
  });
  document.addEventListener("click", (event) => {
    if (!input.form?.contains(/** @type {Node} */ (event.target))) list.hidden = true;
  });
}

function setUpKeys() {
  document.addEventListener("keydown", (event) => {
    if (event.target instanceof HTMLInputElement || event.ctrlKey || event.metaKey || event.altKey) return;
    const links = /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("[data-key]"));
    [...links].find((link) => link.dataset.key === event.key)?.click();
    if (event.key === "/") {
      event.preventDefault();
      document.getElementById("search")?.focus();
    }
  });
}

function setUpTheme() {
  document.getElementById("theme")?.addEventListener("click", () => {
    const isDark = getComputedStyle(document.documentElement).colorScheme === "dark";
    document.cookie = `perfspool-theme=${isDark ? "light" : "dark"}; path=${prefix || "/"}; max-age=31536000; samesite=lax`;
    const url = new URL(location.href);
    url.searchParams.delete("theme");
    history.replaceState(null, "", url);
    location.reload();
  });
}

/**
 * Opens the zoom page for the stretch between two positions on the screen.
 * @param {HTMLAnchorElement} graph
 * @param {number[]} positions
 */
async function zoom(graph, positions) {
  const image = /** @type {HTMLImageElement} */ (graph.querySelector("img"));
  const plot = (await fetch(image.currentSrc, { method: "HEAD" })).headers.get("x-plot");
  if (!plot) return;
  const [imageWidth, left, width, start, end] = plot.split(" ").map(Number);
  const box = image.getBoundingClientRect();
  const times = positions.map((position) => {
    const share = (((position - box.left) / box.width) * imageWidth - left) / width;
    return Math.round(start + Math.min(Math.max(share, 0), 1) * (end - start));
  });
  const url = new URL(graph.href);
  url.searchParams.delete("view");
  url.searchParams.set("start", String(Math.min(...times)));
  url.searchParams.set("end", String(Math.max(...times, Math.min(...times) + 120)));
  location.assign(url);
}

function setUpZoom() {
  const SHORTEST_DRAG = 8;
  document.addEventListener("pointerdown", (down) => {
    const graph = /** @type {Element} */ (down.target).closest("a.graph");
    if (!(graph instanceof HTMLAnchorElement) || down.button !== 0) return;
    const selection = graph.appendChild(document.createElement("span"));
    selection.className = "selection";
    const drag = new AbortController();
    drag.signal.addEventListener("abort", () => selection.remove());
    const options = { signal: drag.signal };
    graph.setPointerCapture(down.pointerId);
    graph.addEventListener("pointermove", (move) => {
      selection.style.left = `${Math.min(down.clientX, move.clientX) - graph.getBoundingClientRect().left}px`;
      selection.style.width = `${Math.abs(move.clientX - down.clientX)}px`;
    }, options);
    graph.addEventListener("pointercancel", () => drag.abort(), options);
    graph.addEventListener("pointerup", (up) => {
      drag.abort();
      if (Math.abs(up.clientX - down.clientX) < SHORTEST_DRAG) return;
      graph.addEventListener("click", (click) => click.preventDefault(), { once: true });
      zoom(graph, [down.clientX, up.clientX]);
    }, options);
  });
}

function setUpRefresh() {
  const seconds = Number(document.querySelector("main")?.dataset.refresh);
  const isInUse = () => document.activeElement instanceof HTMLInputElement || document.querySelector(".selection, :focus-visible");
  if (seconds > 0) setInterval(() => document.hidden || isInUse() || location.reload(), seconds * 1000);
}

setUpSearch();
setUpKeys();
setUpTheme();
setUpZoom();
setUpRefresh();
