// Language and theme: this browser's own, and its system's until the user chooses.
import { redraw } from "./view.js";

const dark = matchMedia("(prefers-color-scheme: dark)");

function stored(key) {
  try {
    return localStorage.getItem(`headrace.${key}`);
  } catch {
    return null; // storage is switched off on some kiosks
  }
}

export const language = stored("language") ?? (navigator.language.startsWith("fr") ? "fr" : "en");
export const theme = () => stored("theme") ?? (dark.matches ? "dark" : "light");

export function setLanguage(chosen) {
  localStorage.setItem("headrace.language", chosen);
  location.reload();
}

export function setTheme(chosen) {
  localStorage.setItem("headrace.theme", chosen);
  apply();
}

function apply() {
  document.documentElement.dataset.theme = theme();
  redraw();
}

dark.addEventListener("change", apply);
apply();
