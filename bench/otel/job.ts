/** `"cut out"` is the built package with its checks for interceptors removed. */
export const modes = ["cut out", "not in use", "no SDK", "SDK"] as const;
export const tasks = ["send", "sendMany", "each", "batches"] as const;

export interface Job {
  mode: (typeof modes)[number];
  task: (typeof tasks)[number];
  packageUrl: string;
  /** The `node_modules` that holds OpenTelemetry's SDK. */
  sdkFolder: string;
  broker: string;
  topic: string;
  count: number;
}
