// The theme, live pages, a shortcut and confirmations. The console works without any of it.
"use strict";

const REFRESH_MS = 2500;
const root = document.documentElement;

const chosenTheme = localStorage.getItem("theme");
if (chosenTheme) root.dataset.theme = chosenTheme;

/** @returns {void} */
function switchTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  root.dataset.theme = (root.dataset.theme ?? system) === "dark" ? "light" : "dark";
  localStorage.setItem("theme", root.dataset.theme);
}

/**
 * Replaces what has changed, but not what the operator is working in.
 * @param {Element} shown
 * @param {Element} fresh
 * @returns {void}
 */
function update(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  const selection = getSelection();
  const isSelected = selection?.isCollapsed === false && selection.containsNode(shown, true);
  const isEdited = [...shown.querySelectorAll("input")].some((input) => input.value !== input.defaultValue);
  if (!isSelected && !isEdited && !shown.contains(document.activeElement) && !shown.matches(".scroll")) {
    shown.replaceWith(fresh);
  } else if (shown.children.length === fresh.children.length) {
    [...fresh.children].forEach((child, index) => update(shown.children[index], child));
  } else if (!isSelected && !isEdited && !shown.querySelector(":focus")) {
    shown.replaceChildren(...fresh.childNodes);
  }
}

/** @returns {Promise<void>} */
async function refresh() {
  if (!document.hidden) {
    const response = await fetch(location.href, { signal: AbortSignal.timeout(10000) }).catch(() => null);
    if (response?.redirected) return location.reload();
    const html = response?.ok ? await response.text().catch(() => "") : "";
    const fresh = new DOMParser().parseFromString(html, "text/html").querySelector("main");
    const shown = document.querySelector("main");
    if (shown && fresh) update(shown, fresh);
    document.getElementById("stale")?.toggleAttribute("hidden", fresh !== null);
  }
  setTimeout(refresh, REFRESH_MS);
}

addEventListener("DOMContentLoaded", () => {
  document.getElementById("theme")?.addEventListener("click", switchTheme);
  if (document.querySelector("[data-live]")) setTimeout(refresh, REFRESH_MS);
});

addEventListener("keydown", (event) => {
  if (event.key === "/" && !document.activeElement?.matches("input, textarea, select")) {
    event.preventDefault();
    document.getElementById("find")?.focus();
  }
});

addEventListener("submit", (event) => {
  const question = event.target instanceof HTMLFormElement && event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});
