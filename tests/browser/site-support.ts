import { mkdir, readFile, symlink } from "node:fs/promises";
import { createServer } from "node:http";
import { dirname, extname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { createProducer } from "isokafka";
import { onTestFinished } from "vitest";
import { emptyFolder } from "../support/child.ts";
import { writeFiles } from "../support/files.ts";
import { connect, createTopic } from "../support/kafka.ts";
import { listen } from "../support/listeners.ts";

/** A page that took this for HTML would have an image, and an uncaught error. */
export const markup = "<img src=x onerror=injected()>";

/** A folder for one test, with these files in it. */
export async function folderWith(files) {
  const folder = await emptyFolder();
  onTestFinished(() => folder[Symbol.asyncDispose]());
  await writeFiles(folder.path, files);
  return folder.path;
}

/** Installs packages in a project as links, from their folders by name. */
export async function linkPackages(project, packages) {
  for (const [name, folder] of Object.entries(packages)) {
    await mkdir(dirname(join(project, "node_modules", name)), { recursive: true });
    await symlink(folder, join(project, "node_modules", name));
  }
}

export const packagesIn = (modules, names) =>
  Object.fromEntries(names.map((name) => [name, join(modules, name)]));

/** Imports a package from another `node_modules` than the checkout's. */
export async function importFrom(modules, name) {
  const { exports } = JSON.parse(await readFile(join(modules, name, "package.json"), "utf8"));
  let entry = exports["."] ?? exports;
  while (typeof entry !== "string") entry = entry.import ?? entry.default;
  return import(pathToFileURL(join(modules, name, entry)).href);
}

/** Serves a folder as a plain static host does, and gives its URL. */
export async function serveFolder(folder, headers = {}) {
  const types = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css" };
  const server = createServer(({ url }, response) => {
    if (url === "/favicon.ico") return void response.writeHead(204).end();
    const file = join(
      folder,
      new URL(url, "http://127.0.0.1").pathname.replace(/\/$/, "/index.html"),
    );
    readFile(file).then(
      (body) =>
        response.writeHead(200, { "Content-Type": types[extname(file)], ...headers }).end(body),
      () => response.writeHead(404).end(),
    );
  });
  return `http://${(await listen(server)).address}`;
}

/** A new topic, and a function that writes an object's entries to it as keys and JSON values. */
export async function keyedTopic(first = {}, options = { partitions: 1 }) {
  const client = connect();
  const topic = await createTopic(client, options);
  const producer = createProducer(client);
  const put = (values) =>
    producer.sendMany(
      Object.entries(values).map(([key, value]) => ({
        topic,
        key,
        value: value === null ? null : JSON.stringify(value),
      })),
    );
  await put(first);
  return { topic, put };
}

/** Code from an example or the manual, with this test's bridge and topic in place of its own. */
export const pointedAt = (code, bridge, topic) =>
  code
    .replaceAll("localhost:8080", `127.0.0.1:${bridge.port}`)
    .replaceAll(/(?<=topics?(?:: "|=))prices/g, topic);

export const subscriptionsAt = (bridge) =>
  Number(/^isokafka_bridge_subscriptions (\d+)/m.exec(bridge.metrics())[1]);
