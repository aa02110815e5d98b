import { ensureChromium } from "../../../tools/setup/chromium.ts";

export async function needChromium(signal: AbortSignal): Promise<void> {
  const problem = await ensureChromium(signal);
  if (problem) throw new Error(problem);
}
