import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";

const visibleMs = 5000;
let show: ((notice: { message: string }) => void) | undefined;

/** Shows a message for a few seconds, in place of any earlier one. */
export function toast(message: string): void {
  show?.({ message });
}

export function Toast(): VNode {
  const [notice, setNotice] = useState<{ message: string }>();
  useLayoutEffect(() => {
    show = setNotice;
    const timer = setTimeout(() => setNotice(undefined), visibleMs);
    return () => clearTimeout(timer);
  }, [notice]);
  return (
    <div class="toast" role="status" aria-label="Notice">
      {notice && <p>{notice.message}</p>}
    </div>
  );
}
