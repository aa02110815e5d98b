import { spawnJava } from "../../tools/kafka/java.ts";

export const toBase64 = (bytes) => Buffer.from(bytes).toString("base64");
export const fromBase64 = (text) => new Uint8Array(Buffer.from(text, "base64"));

/** Starts a Java program of this folder that answers each line of JSON with another. */
export async function startJudge(file, version) {
  const program = await spawnJava(new URL(file, import.meta.url), [], { version });
  const toJson = (_, value) => {
    if (typeof value === "bigint") return String(value);
    return value instanceof Uint8Array ? toBase64(value) : value;
  };
  return {
    /** Questions may overlap; they are answered in order. */
    async ask(question) {
      program.stdin.write(`${JSON.stringify(question, toJson)}\n`);
      const { done, value } = await program.lines.next();
      if (done) throw new Error(`${file} ended early:\n${program.stderr()}`);
      return JSON.parse(value);
    },
    stop: () => program.stop(),
  };
}
