import { printable } from "#core/base/describe.ts";

export type Cell = string | number | bigint | null | undefined | readonly (string | number)[];

/** Each column's heading, and how to get its cell from a row. */
export type Columns<Row> = Record<string, (row: Row) => Cell>;

const zeroWidth = /[\p{Mn}\p{Me}\p{Cf}]/gu;
const doubleWidth =
  /[\p{sc=Han}\p{sc=Hangul}\p{Emoji_Presentation}\u3000-\u30ff\uff01-\uff60\uffe0-\uffe6]/gu;

/** How many cells of a terminal the text takes. */
function widthOf(text: string): number {
  return Array.from(text.replace(zeroWidth, "").replace(doubleWidth, "  ")).length;
}

/** A dash stands for nothing, so that every row splits into the same number of fields. */
function toText(cell: Cell): string {
  return printable(String(cell ?? ""), Infinity) || "-";
}

/** Lines with their columns aligned: numbers to the right, and the rest to the left. */
export function table<Row>(rows: readonly Row[], columns: Columns<Row>): string[] {
  const laidOut = Object.entries(columns).map(([heading, cellOf]) => {
    const cells = rows.map(cellOf);
    const isNumeric = cells.some((cell) => typeof cell === "number" || typeof cell === "bigint");
    const texts = [heading, ...cells.map(toText)];
    const width = texts.reduce((widest, text) => Math.max(widest, widthOf(text)), 0);
    return texts.map((text) => {
      const padding = " ".repeat(width - widthOf(text));
      return isNumeric ? padding + text : text + padding;
    });
  });
  return laidOut[0]!.map((_, line) =>
    laidOut
      .map((column) => column[line])
      .join("  ")
      .trimEnd(),
  );
}

/** Labels, each with its value beside it. */
export function facts(values: Record<string, Cell>): string[] {
  const width = Math.max(...Object.keys(values).map((label) => label.length)) + 1;
  return Object.entries(values).map(
    ([label, cell]) => `${`${label}:`.padEnd(width)} ${toText(cell)}`,
  );
}

/** Blocks of lines, with a blank line between them. */
export function paragraphs(blocks: readonly string[][]): string[] {
  return blocks
    .filter((block) => block.length > 0)
    .flatMap((block, index) => (index > 0 ? ["", ...block] : block));
}
