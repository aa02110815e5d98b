/** Reads lines of `name=value`, in order. `what` names the lines in an error. */
export function parseNamedValues(text: string, what: string): [name: string, value: string][] {
  return text.split(/\r?\n/).flatMap((line, index): [string, string][] => {
    if (line.trim() === "") return [];
    const at = line.indexOf("=");
    const name = line.slice(0, Math.max(0, at)).trim();
    if (name === "") throw new Error(`Line ${index + 1} of the ${what} must be name=value.`);
    return [[name, line.slice(at + 1)]];
  });
}
