// @ts-check
// Shows a service's graphs while the pointer is on its action_url icon in Nagios's own pages.
(() => {
  "use strict";
  const page = /** @type {any} */ (window);
  if (page.perfspoolPopup) return;
  page.perfspoolPopup = true;

  // PNP's include file goes on to make these calls, which have nothing left to do. Nagios 4 has
  // a jQuery of its own, from which noConflict must not take the name $.
  page.jQuery ??= Object.assign(() => ({ ready() {} }), { fn: {} });
  page.jQuery.fn.cluetip ??= () => {};
  page.jQuery.noConflict = () => page.jQuery;

  /** @param {HTMLAnchorElement} link */
  function popupUrl(link) {
    if (link.matches(".tips[rel]")) return link.rel;
    return /\/pnp[^/]*\/+(index\.php\/+)?graph\?/.test(link.href) ? link.href.replace("graph?", "popup?") : "";
  }

  /** @param {Event} event */
  async function show(event) {
    const link = event.target instanceof Element ? event.target.closest("a") : null;
    const url = link && !link.dataset.hasPopup && popupUrl(link);
    if (!link || !url || new URL(url, location.href).origin !== location.origin) return;
    const box = document.body.appendChild(document.createElement("div"));
    const { left, right, top } = link.getBoundingClientRect();
    box.className = "perfspool-popup";
    box.style.cssText = "position:fixed;z-index:1000;background:#fff;color:#000;pointer-events:none;box-shadow:0 2px 12px #0006;"
      + (left < innerWidth / 2 ? `left:${right + 8}px;` : `right:${innerWidth - left + 8}px;`)
      + `top:${top}px`;
    // It grows as its images load, and must stay within the window.
    new ResizeObserver(() => {
      box.style.top = `${Math.max(Math.min(top, innerHeight - box.offsetHeight), 0)}px`;
    }).observe(box);
    link.dataset.hasPopup = "yes";
    link.addEventListener(event.type === "focusin" ? "blur" : "mouseleave", () => {
      box.remove();
      delete link.dataset.hasPopup;
    }, { once: true });
    box.innerHTML = await (await fetch(url)).text();
  }

  document.addEventListener("mouseover", show);
  document.addEventListener("focusin", show);
})();
