import { useLayoutEffect } from "preact/hooks";

/** Runs `action` on a plain key, unless the user is typing or a dialog is open. */
export function useShortcut(key: string | undefined, action: () => void): void {
  useLayoutEffect(() => {
    const onKeyDown = (event: KeyboardEvent): void => {
      if (!key || event.key !== key || event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.defaultPrevented) return;
      const isTyping = (event.target as Element).matches("input, textarea, select");
      if ((isTyping && key !== "Escape") || document.querySelector("dialog[open]")) return;
      event.preventDefault();
      action();
    };
    addEventListener("keydown", onKeyDown);
    return () => removeEventListener("keydown", onKeyDown);
  }, [key, action]);
}
