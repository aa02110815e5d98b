import { messageOf } from "./states.tsx";
import { toast } from "./toast.tsx";

export function copyText(text: string, what: string): void {
  navigator.clipboard.writeText(text).then(
    () => toast(`Copied ${what}.`),
    (error: unknown) => toast(`Could not copy: ${messageOf(error)}`),
  );
}
