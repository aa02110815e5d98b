import { recall, remember } from "./storage.ts";

const systemPrefersDark = matchMedia("(prefers-color-scheme: dark)");

/** Follows the system until the user has chosen. */
export function applyStoredTheme(): void {
  const apply = (): void => {
    document.documentElement.dataset.theme =
      recall("theme") ?? (systemPrefersDark.matches ? "dark" : "light");
  };
  apply();
  systemPrefersDark.addEventListener("change", apply);
}

export function toggleTheme(): void {
  const { dataset } = document.documentElement;
  dataset.theme = dataset.theme === "dark" ? "light" : "dark";
  remember("theme", dataset.theme);
}
