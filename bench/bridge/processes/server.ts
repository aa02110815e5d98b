// What the bridge's process and the broadcast server's both answer.

export interface ServerSettings {
  brokers: string[];
  topic: string;
  port: number;
}

export const usage = {
  cpuMs(this: void): number {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1000;
  },
  /** The heap and buffers after a collection, which leaves out the kernel's socket buffers. */
  liveBytes(this: void): number {
    // Buffers that one collection frees are counted as free only after the next.
    for (let round = 0; round < 2; round++) gc!();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return heapUsed + arrayBuffers;
  },
};

/** `listen` gives the port. */
export type ServerMethods = typeof usage & { listen(settings: ServerSettings): Promise<number> };
