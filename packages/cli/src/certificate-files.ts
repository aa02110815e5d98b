import { statSync } from "node:fs";
import process from "node:process";
import { readPemFile } from "./connection/small-files.ts";

/** Polling, unlike `fs.watch`, sees the swapped links of certbot and Kubernetes, and network mounts. */
const pollMs = 500;

/** Differs whenever the contents may. It is `undefined` for a pipe. */
function versionOf(path: string): string | undefined {
  try {
    const stats = statSync(path);
    return stats.isFile() ? [stats.ino, stats.size, stats.ctimeMs].join() : undefined;
  } catch {
    // Reading it gives the reason.
    return "unreadable";
  }
}

class PemFile {
  readonly #path: string;
  readonly #flag: string;
  #text: string | undefined;

  constructor(path: string, flag: string) {
    this.#path = path;
    this.#flag = flag;
  }

  get version(): string | undefined {
    return versionOf(this.#path);
  }

  /** A pipe is read only once, since opening it again would block the process. */
  read(): string {
    if (this.#text === undefined || this.version !== undefined)
      this.#text = readPemFile(this.#path, this.#flag);
    return this.#text;
  }
}

/** The files behind `--https-cert` and `--https-key`. */
export class CertificateFiles {
  readonly #cert: PemFile;
  readonly #key: PemFile;
  #versionRead = "";

  constructor(certPath: string, keyPath: string) {
    this.#cert = new PemFile(certPath, "--https-cert");
    this.#key = new PemFile(keyPath, "--https-key");
  }

  read(): { cert: string; key: string } {
    // Noted first, so that a change during the read is seen, and a bad pair is reported only once.
    this.#versionRead = this.#version();
    return { cert: this.#cert.read(), key: this.#key.read() };
  }

  /** Calls `reload` on SIGHUP, and when the files differ from those last read. Gives the function that stops it. */
  watch(reload: () => void): () => void {
    let versionSeen = this.#versionRead;
    const timer = setInterval(() => {
      const version = this.#version();
      // The two are not written at the same instant, so they must first stay as they are for one poll.
      if (version === versionSeen && version !== this.#versionRead) reload();
      versionSeen = version;
    }, pollMs).unref();
    process.on("SIGHUP", reload);
    return () => {
      clearInterval(timer);
      process.off("SIGHUP", reload);
    };
  }

  #version(): string {
    return `${this.#cert.version} ${this.#key.version}`;
  }
}
