// @ts-check
// One cursor and one zoom for all graphs on a page. The images are librrd's; this lays over them
// what the route `values` gives for each.

/**
 * @typedef {{label: string, color: string, unit: string, base: number, start: number, step: number,
 *   values: (number | null)[]}} Series
 * @typedef {{plot: Record<string, number>, zone: string | null, offset: number, series: Series[]}} Values
 */

const SHORTEST_DRAG_PX = 8;
const SHORTEST_RANGE_SECONDS = 120;
const RETRY_PAUSE_MS = 5000;
const DIGITS = 5;
/** With Shift, an arrow key crosses a graph in this many steps. */
const LONG_STEPS = 20;
const PREFIXES = ["n", "µ", "m", "", "k", "M", "G", "T", "P"];
const PLACE_KEY = "perfspool-place";
const TIME_KEYS = ["view", "start", "end", "shown_start", "shown_end"];

/**
 * @param {number} value
 * @param {number} least
 * @param {number} most
 * @returns {number}
 */
function clamp(value, least, most) {
  return Math.min(Math.max(value, least), most);
}

/**
 * @param {number | null} value
 * @param {Series} series
 * @returns {string}
 */
function spellValue(value, { base, unit }) {
  if (value === null) return "–";

  const none = PREFIXES.indexOf("");
  const exponent = base && value ? Math.floor(Math.log(Math.abs(value)) / Math.log(base) + 1e-9) : 0;
  const power = clamp(exponent, -none, PREFIXES.length - 1 - none);
  const scaled = power ? value / base ** power : value;

  const number = Math.abs(scaled) >= 10 ** DIGITS ? Math.round(scaled) : Number(scaled.toPrecision(DIGITS));
  return `${number} ${PREFIXES[none + power]}${unit}`.trim();
}

/**
 * Such as `2027-01-02 03:12:00`, in the zone of the graph's axis.
 * @param {number} time
 * @param {Values} values
 * @returns {string}
 */
function spellTime(time, { zone, offset }) {
  try {
    // Swedish dates are those of ISO 8601.
    if (zone) return new Date(time * 1000).toLocaleString("sv", { timeZone: zone });
  } catch {
    // The browser does not know the zone.
  }
  return new Date((time + offset) * 1000).toISOString().slice(0, 19).replace("T", " ");
}

/**
 * The end of the row that has this time.
 * @param {number} time
 * @param {Series} series
 * @returns {number}
 */
function rowEnd(time, { start, step }) {
  return start + Math.max(Math.ceil((time - start) / step), 1) * step;
}

/**
 * A row of over a minute is named by both its ends, since its value is an average.
 * @param {number} time
 * @param {Values} values
 * @returns {HTMLTimeElement}
 */
function timeElement(time, values) {
  const first = values.series.at(0);
  const step = first?.step ?? 60;
  const end = first ? rowEnd(time, first) : time;
  const length = step % 60 === 0 ? 16 : 19;

  const element = document.createElement("time");
  element.dateTime = new Date(end * 1000).toISOString();
  element.textContent = spellTime(end, values).slice(0, length);

  if (step > 60) {
    const start = spellTime(end - step, values).slice(0, length);
    element.textContent = `${start} – ${step < 86400 ? element.textContent.slice(11) : element.textContent}`;
  }
  return element;
}

/**
 * @param {number} time
 * @param {Series} series
 * @returns {HTMLElement}
 */
function seriesElement(time, series) {
  const row = (rowEnd(time, series) - series.start) / series.step - 1;
  const value = time < series.start ? null : series.values[row] ?? null;

  const swatch = document.createElement("i");
  swatch.style.background = series.color;
  const label = document.createElement("span");
  label.textContent = series.label;
  const amount = document.createElement("data");
  amount.value = String(value ?? "");
  amount.textContent = spellValue(value, series);

  const element = document.createElement("span");
  element.append(swatch, label, amount);
  return element;
}

class Graph {
  /** @param {HTMLAnchorElement} link */
  constructor(link) {
    this.link = link;
    this.image = /** @type {HTMLImageElement} */ (link.querySelector("img"));
    this.band = this.addLayer("selection");
    this.line = this.addLayer("cursor");
    this.readout = this.addLayer("readout");

    /** The URL of the image that `values` are of, or are being fetched for. */
    this.source = "";
    /** @type {Values | null} */
    this.values = null;
    /** @type {Promise<void>} */
    this.loading = Promise.resolve();
  }

  /**
   * @param {string} name
   * @returns {HTMLElement}
   */
  addLayer(name) {
    const layer = this.link.appendChild(document.createElement("span"));
    layer.className = name;
    layer.hidden = true;
    return layer;
  }

  /**
   * Fetches its values, once for each image.
   * @returns {Promise<void>}
   */
  load() {
    const source = this.image.currentSrc;
    if (source === this.source || !source) return this.loading;

    // A URL with a login in it cannot be fetched.
    const { pathname, search } = new URL(source);
    const url = `${location.origin}${pathname.replace(/image$/, "values")}${search.replace("&density=2", "")}`;

    this.source = source;
    this.values = null;
    this.loading = fetch(url)
      .then((response) => (response.ok ? response.json() : null))
      .catch(() => null)
      .then((values) => {
        if (this.source === source && values?.plot.graph_width) this.values = values;
        if (!values) setTimeout(() => (this.source = ""), RETRY_PAUSE_MS);
        draw();
      });
    return this.loading;
  }

  /**
   * Where the plot is within the link, in the page's pixels.
   * @param {Values} values
   * @returns {DOMRect}
   */
  plotBox({ plot }) {
    const link = this.link.getBoundingClientRect();
    const image = this.image.getBoundingClientRect();
    const scale = image.width / plot.image_width;

    const left = image.left - link.left - this.link.clientLeft + plot.graph_left * scale;
    const top = image.top - link.top - this.link.clientTop + plot.graph_top * scale;
    return new DOMRect(left, top, plot.graph_width * scale, plot.graph_height * scale);
  }

  /**
   * @param {number} clientX
   * @returns {number | null}
   */
  timeAt(clientX) {
    if (!this.values) return null;

    const { graph_start: start, graph_end: end } = this.values.plot;
    const box = this.plotBox(this.values);
    const share = (clientX - this.link.getBoundingClientRect().left - box.left) / box.width;
    return start + clamp(share, 0, 1) * (end - start);
  }

  /**
   * @param {number | null} time
   * @param {number | null} dragStart
   */
  show(time, dragStart) {
    this.band.hidden = this.line.hidden = this.readout.hidden = true;
    if (time === null || !this.values) return;

    const values = this.values;
    const { graph_start: start, graph_end: end } = values.plot;
    const box = this.plotBox(values);
    const position = (/** @type {number} */ at) => box.left + clamp((at - start) / (end - start), 0, 1) * box.width;
    const place = (/** @type {HTMLElement} */ layer, /** @type {number} */ left, /** @type {number} */ width) => {
      layer.style.cssText = `left:${left}px;top:${box.top}px;width:${width}px;height:${box.height}px`;
      layer.hidden = false;
    };

    const x = position(time);
    if (dragStart !== null) place(this.band, Math.min(x, position(dragStart)), Math.abs(x - position(dragStart)));
    if (time < start || time > end) return;
    place(this.line, x, 1);

    this.readout.replaceChildren(timeElement(time, values), ...values.series.map((series) => seriesElement(time, series)));
    this.readout.hidden = false;

    const gap = 10;
    const width = this.readout.offsetWidth;
    const left = x + gap + width <= box.right ? x + gap : Math.max(x - gap - width, 0);
    // In a narrow graph a long list would hide the plot, and it has the legend's room.
    const isBelow = width > box.width / 2 && this.readout.offsetHeight > box.height / 2 && values.series.length > 2;
    this.readout.style.cssText = `left:${left}px;top:${isBelow ? box.bottom + 2 * gap : box.top}px`;
  }
}

/**
 * The graph that is pointed at, and where. A position waits there for the graph's values.
 * @type {{graph: Graph, clientX?: number, time?: number, dragStartX?: number} | null}
 */
let pointer = null;
/** @type {Set<Graph>} */
const inView = new Set();
/** @type {Map<Element, Graph>} */
const graphs = new Map();

/** @returns {number | null} */
function cursorTime() {
  if (!pointer) return null;
  return pointer.time ?? pointer.graph.timeAt(pointer.clientX ?? 0);
}

function draw() {
  const time = cursorTime();
  const dragStart = pointer?.dragStartX === undefined ? null : pointer.graph.timeAt(pointer.dragStartX);

  for (const graph of inView) {
    if (pointer) graph.load();
    graph.link.classList.toggle("pointed", graph === pointer?.graph);
    graph.show(time, dragStart);
  }
}

/** @param {typeof pointer} next */
function point(next) {
  pointer = next;
  pointer?.graph.load();
  draw();
}

/**
 * What a graph's link says apart from the time.
 * @param {HTMLAnchorElement} link
 * @returns {string}
 */
function identity(link) {
  const query = new URLSearchParams(link.search);
  for (const key of TIME_KEYS) query.delete(key);
  return query.toString();
}

/**
 * Has the next page show this graph where it is now.
 * @param {HTMLAnchorElement} link
 */
function notePlace(link) {
  const place = { graph: identity(link), top: link.getBoundingClientRect().top, hasFocus: link.matches(":focus-visible") };
  try {
    sessionStorage.setItem(PLACE_KEY, JSON.stringify(place));
  } catch {
    // A browser may refuse storage, as within another site's frame.
  }
}

function restorePlace() {
  let place = null;
  try {
    place = JSON.parse(sessionStorage.getItem(PLACE_KEY) ?? "null");
    sessionStorage.removeItem(PLACE_KEY);
  } catch {
    return;
  }

  const link = [...graphs.values()].find((graph) => identity(graph.link) === place?.graph)?.link;
  if (!link) return;
  scrollBy(0, link.getBoundingClientRect().top - place.top);
  if (place.hasFocus) link.focus({ preventScroll: true });
}

/**
 * Shows the whole page for the stretch between two times.
 * @param {Graph} graph
 * @param {number} one
 * @param {number} other
 */
function zoom(graph, one, other) {
  notePlace(graph.link);

  const url = new URL(location.href);
  for (const key of TIME_KEYS) url.searchParams.delete(key);

  const start = Math.round(Math.min(one, other));
  url.searchParams.set("start", String(start));
  url.searchParams.set("end", String(Math.round(Math.max(one, other, start + SHORTEST_RANGE_SECONDS))));
  location.assign(url);
}

/** @param {Graph} graph */
function followPointer(graph) {
  const { link } = graph;
  /** @type {number | undefined} */
  let downX;
  let followsClick = true;
  const isDrag = (/** @type {PointerEvent} */ event) => downX !== undefined && Math.abs(event.clientX - downX) >= SHORTEST_DRAG_PX;

  link.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    downX = event.clientX;
    // A finger cannot hover, so its tap reads the values.
    followsClick = event.pointerType === "mouse";
    link.setPointerCapture(event.pointerId);
    point({ graph, clientX: event.clientX });
  });
  link.addEventListener("pointermove", (event) => {
    point({ graph, clientX: event.clientX, dragStartX: isDrag(event) ? downX : undefined });
  });
  link.addEventListener("pointerup", async (event) => {
    const startX = isDrag(event) ? downX : undefined;
    downX = undefined;
    if (startX === undefined) return;

    followsClick = false;
    await graph.load();
    const [one, other] = [graph.timeAt(startX), graph.timeAt(event.clientX)];
    if (one !== null && other !== null) zoom(graph, one, other);
  });
  link.addEventListener("click", (event) => {
    const isByKey = event.detail === 0;
    if (!followsClick && !isByKey) event.preventDefault();
  });
  link.addEventListener("pointercancel", () => {
    downX = undefined;
    point(null);
  });
  link.addEventListener("pointerleave", (event) => {
    if (event.pointerType === "mouse") point(null);
  });
}

/**
 * Where a key takes the cursor. Without one it starts at the newest value.
 * @param {KeyboardEvent} event
 * @param {number | null} time
 * @param {Values} values
 * @returns {number}
 */
function timeAfterKey(event, time, { plot, series: [first] }) {
  const length = plot.graph_end - plot.graph_start;
  const row = first?.step ?? 60;
  const step = event.shiftKey ? Math.max(Math.round(length / LONG_STEPS / row), 1) * row : row;

  let next = plot.graph_end;
  if (event.key === "Home") {
    next = plot.graph_start;
  } else if (event.key !== "End" && time !== null) {
    next = (first ? rowEnd(time, first) : time) + (event.key === "ArrowLeft" ? -step : step);
  } else if (first && first.values.some((value) => value !== null)) {
    next = first.start + (first.values.findLastIndex((value) => value !== null) + 1) * row;
  }
  return clamp(next, plot.graph_start, plot.graph_end);
}

/**
 * @param {Graph} graph
 * @param {HTMLElement} speaker
 */
function followKeys(graph, speaker) {
  graph.link.addEventListener("keydown", async (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "Escape") point(null);

    const time = cursorTime();
    if (["+", "-"].includes(event.key) && time !== null && graph.values) {
      // The toolbar's keys would zoom about the middle.
      event.stopPropagation();
      const { graph_start: start, graph_end: end } = graph.values.plot;
      const reach = (end - start) * (event.key === "+" ? 0.25 : 1);
      zoom(graph, time - reach, time + reach);
    }
    if (!["ArrowLeft", "ArrowRight", "Home", "End"].includes(event.key)) return;

    event.preventDefault();
    await graph.load();
    if (!graph.values) return;
    point({ graph, time: timeAfterKey(event, cursorTime(), graph.values) });
    speaker.textContent = graph.readout.innerText;
  });

  graph.link.addEventListener("blur", (event) => {
    const next = /** @type {Element | null} */ (event.relatedTarget);
    if (pointer?.time !== undefined && !next?.closest(".graphs")) point(null);
  });
}

function setUp() {
  const speaker = document.body.appendChild(document.createElement("p"));
  speaker.className = "spoken";
  speaker.ariaLive = "polite";

  const observer = new IntersectionObserver((entries) => {
    for (const { target, isIntersecting } of entries) {
      const graph = /** @type {Graph} */ (graphs.get(target));
      if (isIntersecting) {
        inView.add(graph);
      } else {
        inView.delete(graph);
        graph.show(null, null);
      }
    }
    draw();
  });

  for (const link of document.querySelectorAll("a.graph")) {
    const graph = new Graph(/** @type {HTMLAnchorElement} */ (link));
    graphs.set(link, graph);
    followPointer(graph);
    followKeys(graph, speaker);
    graph.image.addEventListener("load", draw);
    observer.observe(link);
  }

  document.addEventListener("pointerdown", (event) => {
    if (!(/** @type {Element} */ (event.target).closest("a.graph"))) point(null);
  });
}

setUp();
restorePlace();
