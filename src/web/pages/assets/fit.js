// @ts-check
// Has each graph drawn as large as its card. The style sheet hides it until then, so it loads once.

/** What the axis and the margins add to a plot's width, and what a card adds to that. */
const BESIDE_PLOT = 81;
const AROUND_IMAGE = 10;
const GAP = 12;
const NARROWEST = 300;
const LARGEST = { width: 4000, height: 2000 };
/** Widths are multiples of this, so that a small change of the window draws nothing anew. */
const STEP = 10;
const RESIZE_PAUSE_MS = 200;

/**
 * The plot's size for a card of this width. The height grows more slowly than the width.
 * @param {HTMLElement} grid
 * @param {number} cardWidth
 * @returns {{width: number, height: number}}
 */
function plotSize(grid, cardWidth) {
  const usualWidth = Number(grid.dataset.width);
  const usualHeight = Number(grid.dataset.height);

  const room = Math.floor((cardWidth - AROUND_IMAGE - BESIDE_PLOT) / STEP) * STEP;
  const width = Math.min(Math.max(room, NARROWEST), LARGEST.width);

  const growth = Math.sqrt(width / usualWidth);
  const least = grid.matches(".large") ? Math.min(usualHeight, 200) : usualHeight;
  const height = Math.min(Math.max(Math.round(usualHeight * growth), least), LARGEST.height);
  return { width, height };
}

/**
 * As many as fit, or fewer if that takes no more rows: four graphs make two rows of two.
 * @param {HTMLElement} grid
 * @returns {number}
 */
function columns(grid) {
  if (grid.matches(".large")) return 1;

  const leastWidth = Number(grid.dataset.width) + BESIDE_PLOT + AROUND_IMAGE;
  const most = Math.max(Math.floor((grid.clientWidth + GAP) / (leastWidth + GAP)), 1);
  const cards = Math.max(grid.childElementCount, 1);
  return Math.ceil(cards / Math.ceil(cards / most));
}

/** @param {HTMLElement} grid */
function fit(grid) {
  grid.style.gridTemplateColumns = `repeat(${columns(grid)}, minmax(0, 1fr))`;

  const card = grid.querySelector(".card");
  const { width, height } = plotSize(grid, card?.getBoundingClientRect().width ?? 0);
  grid.style.setProperty("--plot-height", `${height}px`);

  for (const element of grid.querySelectorAll(".graph source, .graph img")) {
    for (const name of ["srcset", "src"]) {
      const urls = element.getAttribute(name);
      const fitted = urls?.replaceAll(/&w=\d+&h=\d+/g, `&w=${width}&h=${height}`);
      if (fitted && fitted !== urls) element.setAttribute(name, fitted);
    }
  }
  grid.classList.add("fitted");
}

function fitAll() {
  for (const grid of document.querySelectorAll(".graphs")) fit(/** @type {HTMLElement} */ (grid));
}

let pause = 0;
addEventListener("resize", () => {
  clearTimeout(pause);
  pause = setTimeout(fitAll, RESIZE_PAUSE_MS);
});
fitAll();
