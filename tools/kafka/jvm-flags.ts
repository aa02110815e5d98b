export const commonFlags = [
  "-Djava.awt.headless=true",
  "-Dfile.encoding=UTF-8",
  "-Dstdout.encoding=UTF-8",
  // The counters live in a file that a killed process would leave behind.
  "-XX:-UsePerfData",
  // The virtual machine's own warnings would otherwise mix with a program's output.
  "-Xlog:disable",
  "-Xlog:all=warning:stderr",
];

/** Trades peak speed for a quicker start and less memory. */
export const quickStartFlags = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];
