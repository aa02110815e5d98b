import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { Extractor, ExtractorConfig } from "@microsoft/api-extractor";
import { checkout } from "../setup/checkout.mjs";

export const reportFolder = join(checkout, "api");

const manifestPath = join(checkout, "package.json");

/** Each entry point's declaration file, by name. `isokafka` itself is `node` or `browser`. */
function entryPoints(): [name: string, types: string][] {
  type Conditions = { import?: { types: string }; node?: Conditions; default?: Conditions };
  const { exports } = JSON.parse(readFileSync(manifestPath, "utf8")) as {
    exports: Record<string, Conditions>;
  };
  return Object.entries(exports).flatMap(([path, conditions]) => {
    const types = conditions.import?.types;
    return types && path !== "." ? [[basename(path), join(checkout, types)]] : [];
  });
}

/** The public API of the built package, by report file name. */
export function apiReports(): Map<string, string> {
  const folder = mkdtempSync(join(tmpdir(), "isokafka-api-"));
  const compilerOptions = {
    lib: ["es2023", "esnext.disposable", "dom"],
    module: "esnext",
    moduleResolution: "bundler",
    strict: true,
    skipLibCheck: true,
    types: [],
  };
  try {
    const reports = entryPoints().map(([name, types]): [string, string] => {
      const config = ExtractorConfig.prepare({
        configObject: {
          projectFolder: checkout,
          mainEntryPointFilePath: types,
          compiler: { overrideTsconfig: { compilerOptions, files: [types] } },
          apiReport: {
            enabled: true,
            reportFileName: name,
            reportFolder: folder,
            reportTempFolder: folder,
            includeForgottenExports: true,
          },
          newlineKind: "lf",
        },
        configObjectFullPath: undefined,
        packageJsonFullPath: manifestPath,
      });
      Extractor.invoke(config, {
        localBuild: true,
        messageCallback: (message) => void (message.handled = true),
      });
      const report = readFileSync(join(folder, `${name}.api.md`), "utf8");
      // The notes on release tags and missing comments say nothing of what a program may rely on.
      return [
        `${name}.md`,
        report.replaceAll(/^ *\/\/ (@public|\(undocumented\)|\(No @|Warning).*\n/gm, ""),
      ];
    });
    return new Map(reports);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
