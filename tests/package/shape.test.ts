import { cp, mkdir, readdir, readFile, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "vite";
import { describe, expect, it } from "vitest";
import { apiReports, reportFolder } from "../../tools/build/api-reports.ts";
import { ensureFramework } from "../../tools/setup/frameworks.ts";
import { ensureElectronTypes } from "../../tools/setup/runtimes.ts";
import { filesInManual, writeFiles } from "../support/files.ts";
import { checkout, run } from "../support/child.ts";
import { useInstalledPackage } from "./installed.ts";

const project = useInstalledPackage();
const tool = (name, args, cwd = project.path) =>
  run(join(checkout, "node_modules/.bin", name), args, { cwd, timeoutMs: 200_000 });

describe("the package", { timeout: 240_000 }, () => {
  it("passes publint", async () => {
    expect(await tool("publint", ["run", "--strict", project.tarball])).not.toMatch(
      /Errors|Warnings/,
    );
  });

  it("has types that resolve rightly in every mode", async () => {
    expect(await tool("attw", [project.tarball, "--no-definitely-typed"])).toContain(
      "No problems found",
    );
  });

  it("has the public API that is on record", async () => {
    const names = await readdir(reportFolder);
    const onRecord = await Promise.all(
      names.map(async (name) => [name, await readFile(join(reportFolder, name), "utf8")]),
    );
    expect(apiReports(), "If the change is meant, run `npm run api`").toEqual(new Map(onRecord));
  });

  it.each([
    ["only tails a topic", "createClient, createReader, text", 23_000],
    [
      "produces, consumes and administers",
      "createClient, createProducer, createConsumer, createAdmin",
      60_000,
    ],
  ])("stays small for a page that %s", async (_, names, budget) => {
    await writeFile(
      project.file("size.js"),
      `import { ${names} } from "isokafka"; globalThis.kept = [${names}];`,
    );
    const { output } = await build({
      configFile: false,
      root: project.path,
      logLevel: "error",
      build: {
        write: false,
        modulePreload: false,
        rolldownOptions: { input: project.file("size.js") },
      },
    });
    const eager = new Set([output.find(({ isEntry }) => isEntry)]);
    for (const chunk of eager)
      for (const name of chunk.imports) eager.add(output.find(({ fileName }) => fileName === name));

    // Each file is compressed alone, as a server would.
    const sizes = Array.from(eager, ({ code }) => gzipSync(code, { level: 9 }).length);
    expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(budget);
  });
});

describe("the examples and the manual's code", { timeout: 240_000 }, () => {
  it("pass the type checker against the packed package", async () => {
    const folder = project.file("checked");
    await cp(join(checkout, "examples"), folder, { recursive: true });
    await mkdir(project.file("node_modules/@types"));
    for (const name of ["@types/node", "@types/react", "@types/react-dom", "vite", "vitest"])
      await symlink(join(checkout, "node_modules", name), project.file(`node_modules/${name}`));

    await symlink(
      join(await ensureElectronTypes(), "node_modules/electron"),
      project.file("node_modules/electron"),
    );
    await symlink(join(await ensureFramework("schemas"), "zod"), project.file("node_modules/zod"));

    await symlink(
      join(checkout, "node_modules/@opentelemetry"),
      project.file("node_modules/@opentelemetry"),
    );

    // Components are for a bundler, which resolves their imports of one another.
    const components = project.file("components");
    let blocks = 0;
    let componentBlocks = 0;
    for (const page of [
      "README.md",
      ...(await readdir(join(checkout, "docs")))
        .filter((name) => name.endsWith(".md"))
        .map((name) => `docs/${name}`),
    ]) {
      const text = await readFile(join(checkout, page), "utf8");
      for (const [index, [, code]] of [...text.matchAll(/^```(?:ts|js)\n(.*?)^```/gms)].entries()) {
        await writeFile(
          join(folder, `${page.replace(/\W/g, "-")}-${index + 1}.ts`),
          `${code}\nexport {};\n`,
        );
        blocks++;
      }
      const tsx = Array.from(text.matchAll(/^```tsx\n(.*?)^```/gms), ([, code]) => code);
      const named = await filesInManual(page);
      componentBlocks += tsx.length;
      await writeFiles(join(components, page), {
        ...named,
        ...Object.fromEntries(
          tsx
            .filter((code) => !Object.values(named).includes(code))
            .map((code, index) => [`${index + 1}.tsx`, code]),
        ),
      });
    }
    const compilerOptions = {
      strict: true,
      noEmit: true,
      allowJs: true,
      checkJs: true,
      skipLibCheck: true,
      jsx: "react-jsx",
      module: "nodenext",
      target: "esnext",
      types: ["node"],
    };
    await writeFile(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions }));
    await writeFile(
      join(components, "tsconfig.json"),
      JSON.stringify({
        compilerOptions: { ...compilerOptions, module: "preserve", types: ["vite/client"] },
      }),
    );

    expect(blocks).toBeGreaterThan(15);
    expect(componentBlocks).toBeGreaterThan(5);
    expect(await tool("tsc", ["-p", components])).toBe("");
    expect(await tool("tsc", ["-p", folder])).toBe("");
  });
});
