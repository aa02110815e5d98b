import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { cachedFolder } from "./cache.ts";
import { tether } from "./leftovers.ts";
import { javaProblem, mavenProblem } from "./prerequisites.ts";
import { outputOf } from "./program-output.ts";
import { artifacts, defaultVersion, knownVersion } from "./versions.ts";

export { defaultVersion, kafkaVersions, type KafkaVersion } from "./versions.ts";

const mavenArguments = [
  "--batch-mode",
  "dependency:copy-dependencies",
  "-DoutputDirectory=libs",
  // With two bindings on the class path, which one logs would depend on the order of files.
  "-DexcludeArtifactIds=slf4j-log4j12,slf4j-reload4j,logback-classic",
];

/**
 * Gives the folder that holds a release's jars, fetching them on first use. The download goes
 * through Maven because it knows the user's mirror, proxy and credentials.
 */
export async function ensureJars(
  version: string = defaultVersion,
  { signal }: { signal?: AbortSignal } = {},
): Promise<string> {
  const release = knownVersion(version);
  return ensureArtifacts(`Kafka ${release}`, artifacts[release], signal);
}

/** As `ensureJars`, for any artifacts, each as `group:artifact:version` and optionally `:type:classifier`. */
export async function ensureArtifacts(
  title: string,
  coordinates: readonly string[],
  signal?: AbortSignal,
): Promise<string> {
  const project = projectFile(coordinates);
  // A change to the artifacts must not be answered from an older download.
  const recipe = createHash("sha256").update(project + mavenArguments.join(" "));
  const folder = await cachedFolder(
    `${title.toLowerCase().replaceAll(" ", "-")}-${recipe.digest("hex").slice(0, 8)}`,
    async (staging) => {
      await writeFile(join(staging, "pom.xml"), project);
      await download(title, staging, signal);
    },
    signal,
  );
  return join(folder, "libs");
}

async function download(title: string, folder: string, signal?: AbortSignal) {
  const problem = javaProblem() ?? mavenProblem();
  if (problem) throw new Error(problem);

  console.error(`Fetching ${title} with Maven (needed only once)...`);
  const maven = tether(() =>
    // On Windows, mvn is a batch file.
    spawn("mvn", mavenArguments, { cwd: folder, shell: process.platform === "win32" }),
  );
  let files = 0;
  createInterface({ input: maven.stdout }).on("line", (line) => {
    if (line.includes("Downloaded from")) files++;
  });
  const started = Date.now();
  const progress = () =>
    `${files} files downloaded, ${Math.round((Date.now() - started) / 1000)} s`;
  const timer = setInterval(() => console.error(`  ${progress()}`), 5000);
  try {
    await outputOf(`Fetching ${title} with Maven`, maven, { signal });
  } finally {
    clearInterval(timer);
  }
  console.error(`Fetched ${title}: ${progress()}.`);
}

function projectFile(all: readonly string[]): string {
  const dependencies = all.map((coordinates) => {
    const [group, artifact, release, type, classifier] = coordinates.split(":");
    // An archive of a whole program has its dependencies inside.
    const archive = `<type>${type}</type><classifier>${classifier}</classifier><exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>`;
    return `    <dependency>
      <groupId>${group}</groupId>
      <artifactId>${artifact}</artifactId>
      <version>${release}</version>${type ? archive : ""}
    </dependency>`;
  });
  return `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>isokafka</groupId>
  <artifactId>kafka-jars</artifactId>
  <version>1</version>
  <dependencies>
${dependencies.join("\n")}
  </dependencies>
</project>
`;
}
