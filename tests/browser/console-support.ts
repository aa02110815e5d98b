import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { buildPage } from "../../apps/demo/build/build-page.ts";
import { startConsole } from "../../packages/cli/src/console/start-console.ts";
import { brokers } from "../support/kafka.ts";
import { launchChromium } from "../support/page.ts";

/** One browser and one build of the page, for all the tests of a file. */
export function useConsole() {
  let browser;
  let files;
  beforeAll(async () => {
    [browser, files] = await Promise.all([launchChromium(), buildPage()]);
  });
  afterAll(() => browser?.close());

  async function serve(options = {}) {
    const running = await startConsole(files, { brokers, port: 0, ...options });
    onTestFinished(() => running.close());
    return running;
  }

  /** The test fails if the page throws, or if its content security policy has to stop something. */
  async function visit(url, route = {}, pageOptions = {}) {
    const page = await browser.newPage(pageOptions);
    const problems = [];
    page.on("pageerror", (error) => problems.push(error.message));
    page.on("console", (message) => {
      if (/Content Security Policy|Trusted/i.test(message.text())) problems.push(message.text());
    });
    onTestFinished(async () => {
      await page.close();
      expect(problems).toEqual([]);
    });
    await page.goto(url.replace("/#", `/?${new URLSearchParams(route)}#`));
    return page;
  }

  const open = async (route, options, pageOptions) =>
    visit((await serve(options)).url, route, pageOptions);
  return { serve, visit, open };
}

/** The text of each cell of each row, headings left out. */
export const rowsOf = (table) =>
  table.evaluateAll((found) =>
    [...(found[0]?.querySelectorAll("tbody tr, [role=rowgroup] [role=row]") ?? [])].map((row) =>
      [...row.children].map((cell) => cell.textContent.trim()),
    ),
  );

export const expectRows = (page, name) =>
  expect.poll(() => rowsOf(page.getByRole("table", { name })));

export const shownValues = async (page) =>
  (await rowsOf(page.getByRole("grid"))).map((cells) => cells.at(-1));

export const expectValues = (page) => expect.poll(() => shownValues(page));

export const expectText = (locator) =>
  expect.poll(async () => (await locator.allTextContents()).join("\n"));

export const button = (page, name) => page.getByRole("button", { name, exact: true });

export const status = (page, name) => page.getByRole("status", { name });

export const routeOf = (page) => Object.fromEntries(new URL(page.url()).searchParams);
