import type { ChildProcessWithoutNullStreams } from "node:child_process";

export interface OutputOptions {
  /** Written to standard input, which is then closed. */
  input?: string | Uint8Array;
  timeoutMs?: number;
  signal?: AbortSignal;
}

export function lastLines(text: string, count: number): string {
  return text.trimEnd().split("\n").slice(-count).join("\n");
}

/** Waits for a program to end and gives its standard output, or throws with what it printed. */
export async function outputOf(
  name: string,
  child: ChildProcessWithoutNullStreams,
  { input, timeoutMs, signal }: OutputOptions,
): Promise<string> {
  let stdout = "";
  let stderr = "";
  child.stdout.setEncoding("utf8").on("data", (text: string) => (stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text: string) => (stderr += text));
  // A program may end without reading its input; its exit code tells whether that was a failure.
  child.stdin.on("error", () => {});
  child.stdin.end(input);

  const kill = () => child.kill("SIGKILL");
  const deadline = timeoutMs === undefined ? undefined : AbortSignal.timeout(timeoutMs);
  deadline?.addEventListener("abort", kill);
  signal?.addEventListener("abort", kill);
  if (signal?.aborted) kill();
  try {
    const ending = await new Promise((resolve, reject) => {
      child.once("error", reject);
      child.once("close", (code, killedBy) => resolve(code ?? killedBy));
    });
    signal?.throwIfAborted();
    if (ending === 0) return stdout;
    const failure = deadline?.aborted
      ? `did not finish in ${timeoutMs} ms`
      : `failed (${String(ending)})`;
    // Maven and some of Kafka's tools report errors on standard output.
    throw new Error(`${name} ${failure}:\n${stderr}${lastLines(stdout, 20)}`.trimEnd());
  } finally {
    deadline?.removeEventListener("abort", kill);
    signal?.removeEventListener("abort", kill);
  }
}
