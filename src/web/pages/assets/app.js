// @ts-check
// The pages work without this script. It adds suggestions, keys and the refresh, and spares the
// basket a reload.

const prefix = document.documentElement.dataset.prefix ?? "";

/**
 * @param {EventTarget | null} target
 * @returns {boolean}
 */
function isField(target) {
  return target instanceof HTMLInputElement || target instanceof HTMLSelectElement;
}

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
    if (isField(event.target) || event.ctrlKey || event.metaKey || event.altKey) return;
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

/** @param {HTMLButtonElement} button */
async function collect(button) {
  const body = new URLSearchParams({ [button.name]: button.value });
  const response = await fetch(`${location.origin}${prefix}/basket`, { method: "POST", body, redirect: "manual" }).catch(() => null);

  // The plain form gets the page that says what is wrong.
  if (response?.type !== "opaqueredirect") {
    button.classList.remove("collect");
    button.form?.requestSubmit(button);
    return;
  }

  const isIn = button.name === "add";
  if (isIn === (button.ariaPressed === "true")) return;
  for (const other of /** @type {NodeListOf<HTMLButtonElement>} */ (document.querySelectorAll(".collect"))) {
    if (other.value !== button.value) continue;
    other.name = isIn ? "remove" : "add";
    other.ariaPressed = String(isIn);
  }

  const count = document.getElementById("basket-count");
  if (count) count.textContent = String(Number(count.textContent) + (isIn ? 1 : -1) || "");
}

function setUpBasket() {
  // Each answer sets the whole cookie, so one request must wait for the one before.
  let queue = Promise.resolve();
  document.getElementById("basket")?.addEventListener("submit", (event) => {
    const button = event.submitter;
    if (!(button instanceof HTMLButtonElement) || !button.matches(".collect")) return;
    event.preventDefault();
    queue = queue.then(() => collect(button));
  });

  document.getElementById("print")?.addEventListener("click", async () => {
    const images = [...document.images];
    for (const image of images) image.loading = "eager";
    await Promise.allSettled(images.map((image) => image.decode()));
    print();
  });
}

function setUpZone() {
  const zones = /** @type {HTMLSelectElement | null} */ (document.getElementById("zones"));
  const button = document.getElementById("own-zone");
  const own = Intl.DateTimeFormat().resolvedOptions().timeZone;
  if (!zones || !button || ![...zones.options].some((option) => option.value === own)) return;

  button.textContent = `Use this browser's: ${own}`;
  button.hidden = false;
  button.addEventListener("click", () => (zones.value = own));
}

function setUpRefresh() {
  const seconds = Number(document.querySelector("main")?.dataset.refresh);
  const QUIET_MS = 30_000;
  let lastTouch = -Infinity;
  for (const type of ["pointerdown", "pointermove"]) document.addEventListener(type, () => (lastTouch = performance.now()));

  const isInUse = () => performance.now() - lastTouch < QUIET_MS || isField(document.activeElement)
    || document.querySelector(".selection:not([hidden]), :focus-visible, :checked:not(option)");
  if (seconds > 0) setInterval(() => document.hidden || isInUse() || location.reload(), seconds * 1000);
}

setUpSearch();
setUpKeys();
setUpTheme();
setUpBasket();
setUpZone();
setUpRefresh();
