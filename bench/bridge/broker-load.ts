// What a broker bears, read from Linux's /proc, so that no server reports on itself.

import { readdir, readFile, readlink } from "node:fs/promises";

/** /proc counts in hundredths of a second, whatever the kernel's own tick. */
const tickMs = 10;
const established = "01";

export async function cpuMsOf(pid: number): Promise<number> {
  const stat = await readFile(`/proc/${pid}/stat`, "utf8");
  // The program's name, in brackets, may hold spaces. User and system time are 11 and 12 after it.
  const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
  return (Number(fields[11]) + Number(fields[12])) * tickMs;
}

/** Open connections to `port`, other than this process's own, which write the records. */
export async function connectionsTo(port: number): Promise<number> {
  const descriptors = await readdir("/proc/self/fd");
  // A descriptor may close before it is read, and a kernel may have no IPv6.
  const absent = (): string => "";
  const own = new Set(
    await Promise.all(descriptors.map((each) => readlink(`/proc/self/fd/${each}`).catch(absent))),
  );
  const tables = [
    await readFile("/proc/net/tcp", "utf8"),
    await readFile("/proc/net/tcp6", "utf8").catch(absent),
  ];
  const suffix = `:${port.toString(16).toUpperCase().padStart(4, "0")}`;
  // The table is not a snapshot, and can list a socket twice.
  const sockets = new Set<string>();
  for (const line of tables.join("").split("\n")) {
    if (!line.includes(suffix)) continue;
    const [, , remote, state, , , , , , inode] = line.trim().split(/\s+/);
    if (state === established && remote!.endsWith(suffix)) sockets.add(`socket:[${inode}]`);
  }
  return [...sockets].filter((socket) => !own.has(socket)).length;
}
